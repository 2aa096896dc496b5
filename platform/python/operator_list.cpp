#include "fusemax/platform/python/operator_list.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <string>

#include "fmx_operators.h"
#include "fusemax/platform/cascade/compiler/compiler.hpp"
#include "fusemax/platform/cascade/parser.hpp"
#include "fusemax/platform/python/bindings.hpp"
#include "fusemax/platform/python/platform_handle.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/names.hpp"

namespace fusemax::python {
namespace {

class OperatorArray {
 public:
  OperatorArray(std::uint32_t region, std::uint64_t offset_bytes, std::string_view dtype,
                const std::vector<std::uint64_t>& sizes, const std::vector<std::int64_t>& strides,
                std::string name)
      : name_(std::move(name)) {
    if (sizes.size() > FMX_MAX_AXES || strides.size() != sizes.size()) {
      throw InputError("an array has at most 8 axes, and a stride for each");
    }
    array_ = {.at = {region, offset_bytes},
              .dtype = dtype_named(dtype),
              .axes = static_cast<std::uint32_t>(sizes.size())};
    std::ranges::copy(sizes, array_.sizes);
    std::ranges::copy(strides, array_.strides);
  }

  const fmx_array_t* get() const {
    array_.name = name_.c_str();
    return &array_;
  }

 private:
  mutable fmx_array_t array_{};
  std::string name_;
};

using OptionalArray = std::optional<OperatorArray>;
using OperatorValue = std::variant<OperatorArray, double>;

const fmx_array_t* array_or_null(const OptionalArray& array) {
  return array ? array->get() : nullptr;
}

class OperatorNorm {
 public:
  OperatorNorm(std::string_view kind, double epsilon, OptionalArray gain, OptionalArray shift,
               OptionalArray raw_out)
      : norm_{.kind = static_cast<fmx_norm_t>(find_name("norm", kind, {"layer", "rms"})),
              .epsilon = static_cast<float>(epsilon)},
        gain_(std::move(gain)),
        shift_(std::move(shift)),
        raw_out_(std::move(raw_out)) {}

  const fmx_normalization_t* get() const {
    norm_.gain = array_or_null(gain_);
    norm_.bias = array_or_null(shift_);
    norm_.raw_out = array_or_null(raw_out_);
    return &norm_;
  }

 private:
  mutable fmx_normalization_t norm_;
  OptionalArray gain_, shift_, raw_out_;
};

using OptionalNorm = std::optional<OperatorNorm>;

fmx_function_t function_named(std::string_view name) {
#define FMX_X(name, value, text, inputs) text,
  static const Names names{FMX_FUNCTIONS(FMX_X)};
#undef FMX_X
  return static_cast<fmx_function_t>(find_name("function", name, names));
}

fmx_value_t driver_value(const OperatorValue& value) {
  if (const auto* array = std::get_if<OperatorArray>(&value)) return {.array = array->get()};
  return {.number = static_cast<float>(std::get<double>(value))};
}

void add_section(OperatorList& list, const std::string& name) {
  list.calls.emplace_back([=](fmx_stream_t& stream) { fmx_section(&stream, name.c_str()); });
}

void add_elementwise(OperatorList& list, const OperatorArray& out, std::string_view name,
                     const OperatorValue& a, const OperatorValue& b, const OperatorValue& c) {
  list.calls.emplace_back([=, function = function_named(name)](fmx_stream_t& stream) {
    const fmx_elementwise_t elementwise{function, out.get(), driver_value(a), driver_value(b),
                                        driver_value(c)};
    fmx_build_elementwise(&stream, &elementwise);
  });
}

void add_linear(OperatorList& list, const OperatorArray& out, const OperatorArray& in,
                const OperatorArray& weight, const OptionalArray& bias, std::string_view activation,
                const OptionalArray& gate, const OptionalArray& residual,
                const OptionalNorm& norm) {
  list.calls.emplace_back([=, function = function_named(activation)](fmx_stream_t& stream) {
    const fmx_linear_t linear{.out = out.get(),
                              .in = in.get(),
                              .weight = weight.get(),
                              .bias = array_or_null(bias),
                              .activation = function,
                              .gate = array_or_null(gate),
                              .residual = array_or_null(residual),
                              .norm = norm ? norm->get() : nullptr};
    fmx_build_linear(&stream, &linear);
  });
}

void add_matmul(OperatorList& list, const OperatorArray& out, const OperatorArray& a,
                const OperatorArray& b, const OptionalArray& addend) {
  list.calls.emplace_back([=](fmx_stream_t& stream) {
    const fmx_matmul_t matmul{
        .out = out.get(), .a = a.get(), .b = b.get(), .addend = array_or_null(addend)};
    fmx_build_matmul(&stream, &matmul);
  });
}

void add_embedding(OperatorList& list, const OperatorArray& out,
                   const std::vector<std::pair<OperatorArray, OperatorArray>>& lookups,
                   const OptionalNorm& norm) {
  if (lookups.size() > FMX_MAX_LOOKUPS) throw InputError("an embedding has at most 3 lookups");
  list.calls.emplace_back([=](fmx_stream_t& stream) {
    fmx_embedding_t embedding{.out = out.get(), .norm = norm ? norm->get() : nullptr};
    std::ranges::transform(lookups, embedding.lookups, [](const auto& lookup) {
      return fmx_lookup_t{lookup.first.get(), lookup.second.get()};
    });
    fmx_build_embedding(&stream, &embedding);
  });
}

void add_norm(OperatorList& list, const OperatorArray& out, const OperatorArray& in,
              const OperatorNorm& norm) {
  list.calls.emplace_back(
      [=](fmx_stream_t& stream) { fmx_build_norm(&stream, out.get(), in.get(), norm.get()); });
}

void add_softmax(OperatorList& list, const OperatorArray& out, const OperatorArray& in) {
  list.calls.emplace_back(
      [=](fmx_stream_t& stream) { fmx_build_softmax(&stream, out.get(), in.get()); });
}

void add_reduction(OperatorList& list, const OperatorArray& out, const OperatorArray& in,
                   std::string_view name) {
  const auto reduction = static_cast<fmx_reduction_t>(
      find_name("reduction", name, {"sum", "mean", "max", "sum_of_squares"}));
  list.calls.emplace_back(
      [=](fmx_stream_t& stream) { fmx_build_reduction(&stream, out.get(), in.get(), reduction); });
}

/// A cascade with one output, whose rank rN is axis N of every array. An array needs no rank for an
/// axis along which it repeats.
void add_cascade(OperatorList& list, const OperatorArray& out, std::vector<OperatorArray> arrays,
                 std::string_view text) {
  arrays.push_back(out);
  list.calls.emplace_back([=, parsed = cascade::parse(text, "a chain")](fmx_stream_t& stream) {
    cascade::RankSizes sizes(parsed.ranks.size());
    cascade::Operands operands{.scratch = {scratch_region, 0}};
    for (cascade::TensorId id = 0; id < parsed.tensors.size(); ++id) {
      const fmx_array_t& whole = *arrays.at(id).get();
      fmx_array_t& array = operands.arrays[id] = whole;
      array.axes = 0;
      for (const cascade::RankId rank : parsed.tensors[id].ranks) {
        const std::size_t axis = std::stoul(parsed.ranks[rank].substr(1));
        if (axis >= whole.axes) throw InputError("a chain has a rank that its arrays lack");
        array.sizes[array.axes] = sizes[rank] = whole.sizes[axis];
        array.strides[array.axes++] = whole.strides[axis];
      }
    }
    cascade::compile(stream, parsed, sizes, operands);
  });
}

fmx_head_tensor_t head_tensor(const OperatorArray& heads) {
  const fmx_array_t& array = *heads.get();
  if (array.axes != 4 || std::ranges::min(array.strides) < 0) {
    throw InputError("an array of attention has 4 axes, and no negative stride");
  }
  const auto stride = [&](int axis) { return static_cast<std::uint64_t>(array.strides[axis]); };
  return {array.at, stride(0), stride(1), stride(2), stride(3)};
}

void add_attention(OperatorList& list, const OperatorArray& out, const OperatorArray& q,
                   const OperatorArray& k, const OperatorArray& v, double scale,
                   std::string_view causal, const OptionalArray& mask) {
  const std::uint64_t* const sizes = q.get()->sizes;
  fmx_attention_t attention;
  fmx_attention_init(&attention, sizes[0], sizes[1], sizes[2], k.get()->sizes[2], sizes[3],
                     v.get()->sizes[3]);
  attention.kv_heads = k.get()->sizes[1];
  attention.dtype = out.get()->dtype;
  attention.scale = static_cast<float>(scale);
  attention.causal =
      static_cast<fmx_causal_t>(find_name("causal", causal, {"none", "top-left", "bottom-right"}));
  attention.q = head_tensor(q);
  attention.k = head_tensor(k);
  attention.v = head_tensor(v);
  attention.out = head_tensor(out);
  if (mask) {
    const auto [at, batch, head, query, key] = head_tensor(*mask);
    const bool is_boolean = mask->get()->dtype == FMX_DTYPE_U8;
    attention.mask = {
        is_boolean ? FMX_MASK_BOOLEAN : FMX_MASK_ADDITIVE, at, batch, head, query, key};
  }
  attention.scratch = {scratch_region, 0};
  attention.options = list.attention_options;
  list.calls.emplace_back([=](fmx_stream_t& stream) { fmx_build_attention(&stream, &attention); });
}

}  // namespace

fmx_dtype_t dtype_named(std::string_view name) {
  return static_cast<fmx_dtype_t>(find_name("dtype", name, {"fp16", "bf16", "fp32", "u8", "i32"}));
}

OperatorList::OperatorList(const PlatformHandle& platform)
    : attention_options(platform.task_options().mapping) {
  // Nothing bounds a model's scores, so 16 bits for them must be asked for.
  attention_options.fp32_scores |=
      !platform.task_options().has_chosen_score_type && !attention_options.as_published;
}

void bind_operator_list(nb::module_& module) {
  using namespace nb::literals;
  nb::class_<OperatorArray>(module, "Array")
      .def(nb::init<std::uint32_t, std::uint64_t, std::string_view,
                    const std::vector<std::uint64_t>&, const std::vector<std::int64_t>&,
                    std::string>(),
           "region"_a, "offset_bytes"_a, "dtype"_a, "sizes"_a, "strides"_a, "name"_a);
  nb::class_<OperatorNorm>(module, "Norm")
      .def(nb::init<std::string_view, double, OptionalArray, OptionalArray, OptionalArray>(),
           "kind"_a, "epsilon"_a, "gain"_a.none(), "shift"_a.none(), "raw_out"_a.none());
  const nb::object none = nb::none();
  nb::class_<OperatorList>(module, "OperatorList")
      .def(nb::init<const PlatformHandle&>(), "platform"_a)
      .def("section", add_section, "name"_a)
      .def("elementwise", add_elementwise, "out"_a, "function"_a, "a"_a, "b"_a = 0.0, "c"_a = 0.0)
      .def("linear", add_linear, "out"_a, "input"_a, "weight"_a, "bias"_a = none,
           "activation"_a = "copy", "gate"_a = none, "residual"_a = none, "norm"_a = none)
      .def("matmul", add_matmul, "out"_a, "a"_a, "b"_a, "addend"_a = none)
      .def("embedding", add_embedding, "out"_a, "lookups"_a, "norm"_a = none)
      .def("norm", add_norm, "out"_a, "input"_a, "norm"_a)
      .def("softmax", add_softmax, "out"_a, "input"_a)
      .def("reduction", add_reduction, "out"_a, "input"_a, "reduction"_a)
      .def("cascade", add_cascade, "out"_a, "inputs"_a, "text"_a)
      .def("attention", add_attention, "out"_a, "q"_a, "k"_a, "v"_a, "scale"_a, "causal"_a,
           "mask"_a = none);
}

}  // namespace fusemax::python
