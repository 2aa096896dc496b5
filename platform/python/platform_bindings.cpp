// Platform's jobs: attention, encoders, cascades and dumped streams.
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include "fmx_encoder.h"
#include "fusemax/platform/cascade/parser.hpp"
#include "fusemax/platform/config/workload.hpp"
#include "fusemax/platform/python/arrays.hpp"
#include "fusemax/platform/python/platform_handle.hpp"
#include "fusemax/platform/run/attention_task.hpp"
#include "fusemax/platform/run/cascade_task.hpp"
#include "fusemax/platform/run/dumped_stream.hpp"
#include "fusemax/platform/run/encoder_task.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax::python {
namespace {

/// The output of the task that `make_task` makes of the request, or nothing if it is timing-only.
template <typename Request>
std::optional<FloatArray> run_request(PlatformHandle& self, Request& request, Arguments& arguments,
                                      const NamedTensors& tensors,
                                      std::unique_ptr<Task> (*make_task)(const Request&)) {
  if (!tensors.empty()) request.tensors = archive_of(tensors);
  std::optional<FloatValues> output;
  self.with_device([&](Device&) {
    const TaskArguments shared = self.take_task_arguments(arguments);
    request.options = shared.task;
    const std::unique_ptr<Task> task = make_task(request);
    self.run_task(*task, shared, [&](Run& run) {
      output = {task->output().shape, run.read_output(task->output())};
    });
  });
  return output ? std::optional(array_of(std::move(*output))) : std::nullopt;
}

std::optional<FloatArray> run_attention(PlatformHandle& self, const NamedTensors& tensors,
                                        Arguments arguments) {
  AttentionRequest request;
  arguments.take("workload", request.workload);
  arguments.take("seq", request.tokens, max_length);
  arguments.take("batch", request.batch, max_length);
  arguments.take("queries", request.queries, max_length);
  arguments.take("heads", request.heads, max_layer_size);
  arguments.take("kv_heads", request.kv_heads, max_layer_size);
  arguments.take("head_size", request.head_size, max_layer_size);
  arguments.take("value_size", request.value_size, max_layer_size);
  arguments.take("scale", request.scale);
  if (const auto causal = arguments.take("causal")) request.causal = parse_causal(*causal);
  return run_request(self, request, arguments, tensors, make_attention_task);
}

std::optional<FloatArray> run_encoder(PlatformHandle& self, const NamedTensors& tensors,
                                      Arguments arguments) {
  EncoderRequest request{.timing_only = self.is_timing_only()};
  arguments.take("model", request.model);
  arguments.take("workload", request.workload);
  arguments.take("seq", request.tokens, max_length);
  arguments.take("batch", request.batch, max_length);
  arguments.take("layers", request.layers, FMX_MAX_LAYERS);
  return run_request(self, request, arguments, tensors, make_encoder_task);
}

CascadeRequest take_cascade_request(Arguments& arguments) {
  CascadeRequest request;
  const auto text = arguments.take("text");
  request.cascade =
      text ? cascade::parse(*text, "<text>") : cascade::load(arguments.take("file").value_or(""));
  arguments.take("reduce_passes", request.reduce_passes);
  std::vector<std::string> sizes, batch;
  arguments.take("size", sizes);
  arguments.take("batch", batch);
  for (const std::string& size : sizes) parse_rank_sizes(size, "size", request.sizes);
  for (const std::string& axis : batch)
    request.batch.push_back(parse_count(axis, "batch", 1, max_length));
  return request;
}

std::vector<std::pair<std::string, FloatArray>> run_cascade(PlatformHandle& self,
                                                            const NamedTensors& tensors,
                                                            Arguments arguments) {
  std::vector<std::pair<std::string, FloatValues>> values;
  self.with_device([&](Device&) {
    CascadeRequest request = take_cascade_request(arguments);
    const TaskArguments shared = self.take_task_arguments(arguments);
    request.options = shared.task;
    request.tensors = tensors;
    const std::unique_ptr<Task> task = make_cascade_task(request);
    self.run_task(*task, shared, [&](Run& run) {
      for (const Task::Output& output : task->outputs()) {
        values.emplace_back(output.name, FloatValues{output.shape, run.read_output(output)});
      }
    });
  });
  std::vector<std::pair<std::string, FloatArray>> outputs;
  outputs.reserve(values.size());
  for (auto& [name, tensor] : values) outputs.emplace_back(name, array_of(std::move(tensor)));
  return outputs;
}

using StreamPart = std::variant<std::uint64_t, std::string>;  ///< A region, or a tensor's name.

nb::dict run_stream(PlatformHandle& self, const nb::bytes& bytes, const std::string& name,
                    const NamedTensors& tensors,
                    const std::map<std::uint64_t, nb::bytes>& region_bytes,
                    const std::optional<std::vector<StreamPart>>& wanted) {
  const auto file_of_bytes = [](const std::string& title, const nb::bytes& contents) {
    return InputFile::from_memory(title, {contents.c_str(), contents.size()});
  };
  const InputFile file = file_of_bytes(name, bytes);
  std::map<std::uint64_t, InputFile> regions;
  for (const auto& [region, contents] : region_bytes) {
    regions.emplace(region, file_of_bytes("a region", contents));
  }
  const Archive archive = archive_of(tensors);
  std::map<std::string, std::vector<float>> values;
  std::map<std::uint64_t, std::vector<std::byte>> raw;
  self.with_device([&](Device& device) {
    DumpedStream stream(device, file);
    stream.run(archive, regions);
    if (!device.has_values()) return;
    const Names written = stream.output_names();
    for (const StreamPart& part :
         wanted.value_or(std::vector<StreamPart>(written.begin(), written.end()))) {
      if (const auto* tensor = std::get_if<std::string>(&part)) {
        values[*tensor] = stream.read_tensor(*tensor);
      } else {
        raw[std::get<std::uint64_t>(part)] = stream.read_region(std::get<std::uint64_t>(part));
      }
    }
  });
  nb::dict outputs;
  for (auto& [tensor, floats] : values) {
    const Shape shape{floats.size()};
    outputs[text_object(tensor)] = array_of({shape, std::move(floats)});
  }
  for (const auto& [region, contents] : raw) {
    outputs[nb::int_(region)] = nb::bytes(contents.data(), contents.size());
  }
  return outputs;
}

}  // namespace

void bind_platform(nb::module_& module) {
  using namespace nb::literals;
  nb::class_<PlatformHandle, SessionHandle>(module, "Platform")
      .def(nb::init<Arguments>(), "arguments"_a)
      .def_prop_ro("dtype",
                   [](const PlatformHandle& self) {
                     return dtype_name(self.task_options().dtype.value_or(FMX_DTYPE_FP16));
                   })
      .def_prop_ro("timing_only", &PlatformHandle::is_timing_only)
      .def("count_host_operator", &PlatformHandle::count_host_operator, "name"_a, "count"_a = 1)
      .def("attention", run_attention, "tensors"_a, "arguments"_a)
      .def("encoder", run_encoder, "tensors"_a, "arguments"_a)
      .def("cascade", run_cascade, "tensors"_a, "arguments"_a)
      .def(
          "run_stream",
          [](PlatformHandle& self, const nb::bytes& stream, const std::string& name,
             const NamedTensors& tensors, const std::map<std::uint64_t, nb::bytes>& regions,
             const std::optional<std::vector<StreamPart>>& outputs)
              -> nb::typed<nb::dict, StreamPart, nb::object> {
            return run_stream(self, stream, name, tensors, regions, outputs);
          },
          "stream"_a, "name"_a, "tensors"_a, "regions"_a, "outputs"_a.none());
}

}  // namespace fusemax::python
