#include "fusemax/platform/run/run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "fusemax/platform/formats/npy.hpp"
#include "fusemax/platform/formats/zip_writer.hpp"
#include "fusemax/platform/run/task_options.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/host_memory.hpp"
#include "fusemax/platform/support/interrupt.hpp"

namespace fusemax {
namespace {

constexpr std::uint64_t output_piece_size = 1 << 18;

std::unique_ptr<Session> plain_session(const Config& config, const RunSettings& settings,
                                       DeviceObserver* observer,
                                       RegisterObserver register_observer) {
  PlatformOptions options = platform_options(config, settings);
  options.accelerator.observer = observer;
  options.accelerator.register_observer = std::move(register_observer);
  return std::make_unique<Session>(options, design_of(config));
}

}  // namespace

void refuse_impossible_check(bool check, std::optional<double> tolerance, bool timing_only) {
  if (check && timing_only)
    throw InputError("--check needs values, and --timing-only computes none");
  if (tolerance && *tolerance < 0) throw InputError("--tolerance cannot be negative");
  if (tolerance && !check) throw InputError("--tolerance needs --check");
}

void refuse_overwriting(std::string_view option, const std::string& path,
                        const std::vector<std::filesystem::path>& others) {
  for (const std::filesystem::path& other : others) {
    if (!same_destination(path, other)) continue;
    throw InputError(fmt::format("{} {} would overwrite {}, which this run also uses", option, path,
                                 other.string()));
  }
}

Run::Run(Device& device, const Task& task)
    : task_(task), platform_(device.platform()), device_(&device) {}

Run::Run(Session& session, const Task& task, std::uint64_t watchdog_cycles)
    : task_(task),
      platform_(session.platform()),
      session_(&session),
      watchdog_cycles_(watchdog_cycles) {
  session.host();  // so that it has a name in the log's options
}

Run::Run(std::unique_ptr<Session> session, const Task& task, std::uint64_t watchdog_cycles)
    : Run(*session, task, watchdog_cycles) {
  own_session_ = std::move(session);
}

Run::Run(const Config& config, const RunSettings& settings, const Task& task,
         DeviceObserver* observer, RegisterObserver register_observer)
    : Run(plain_session(config, settings, observer, std::move(register_observer)), task,
          settings.watchdog_cycles) {}

Run::~Run() = default;

void Run::execute() {
  if (session_ != nullptr) device_ = &own_device_.emplace(*session_, watchdog_cycles_);
  stream_ = device_->build([&](fmx_stream_t& stream) { task_.build(stream); });
  regions_.emplace(*device_).allocate(
      stream_, [&](std::uint32_t region) { return task_.writes(region); },
      will_check_ ? task_.check_bytes() : 0);
  if (device_->has_values()) {
    task_.place_inputs(memory());
  } else if (platform_.options().accelerator.hardware.dram.model == DramModel::banked) {
    task_.place_indices(memory());
  }
  device_->run(stream_.bytes, regions_->regions());
  if (own_device_) own_device_->close();
  if (device_->has_values()) report_overflow();
}

void Run::report_overflow() {
  const JobResult& job = platform_.last_job().value();
  if (!job.first_overflow) return;
  const fmx_dtype_t dtype = task_.output().dtype;
  const std::string message =
      fmt::format("{} values overflowed {} during the run, the first at {}; {}",
                  job.counters[FMX_COUNTER_OVERFLOWS], dtype_name(dtype),
                  describe(*job.first_overflow), overflow_advice(dtype));
  for (const Task::Output& output : task_.outputs()) {
    for_each_output_piece(output, [&](std::span<const float> values) {
      if (!std::ranges::all_of(values, [](float value) { return std::isfinite(value); })) {
        throw RunError(message);
      }
    });
  }
  if (platform_.diagnostics().strict()) throw RunError(message);
  platform_.diagnostics().warn("host", message);
}

void Run::for_each_output_piece(const Task::Output& output,
                                const std::function<void(std::span<const float>)>& take) {
  const std::uint64_t count = count_elements(output.shape, "the output");
  for (std::uint64_t first = 0; first < count; first += output_piece_size) {
    throw_if_interrupted();
    take(memory().load(output.at, output.dtype, first, std::min(output_piece_size, count - first)));
  }
}

std::vector<float> Run::read_output(const Task::Output& output) {
  const std::uint64_t count = count_elements(output.shape, "the output");
  require_host_memory(count * sizeof(float), "the output", "--timing-only gives none");
  std::vector<float> values(count);
  for (std::uint64_t first = 0; first < count; first += output_piece_size) {
    throw_if_interrupted();
    memory().load(output.at, output.dtype, first,
                  std::span(values).subspan(first, std::min(output_piece_size, count - first)));
  }
  return values;
}

void Run::write_output(OutputFile& file) {
  file.write(npy_float32_header(task_.output().shape));
  for_each_output_piece(task_.output(),
                        [&](std::span<const float> values) { file.write(std::as_bytes(values)); });
}

void Run::write_outputs(OutputFile& file) {
  ZipWriter archive(file);
  for (const Task::Output& output : task_.outputs()) {
    archive.add(output.name + ".npy", [&](const ZipWriter::Sink& write) {
      write(npy_float32_header(output.shape));
      for_each_output_piece(output, [&](std::span<const float> values) {
        write({reinterpret_cast<const char*>(values.data()), values.size_bytes()});
      });
    });
  }
  archive.finish();
}

}  // namespace fusemax
