#include "fusemax/platform/run/run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "fusemax/platform/formats/npy.hpp"
#include "fusemax/platform/run/task_options.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/host_memory.hpp"
#include "fusemax/platform/support/interrupt.hpp"
#include "fusemax/platform/support/quantity.hpp"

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

Run::~Run() {
  for (const fmx_region_t& region : regions_) {
    if (region.memory.size_bytes != 0) device_->free(region.memory);
  }
}

void Run::execute() {
  if (session_ != nullptr) device_ = &own_device_.emplace(*session_, watchdog_cycles_);
  memory_.emplace(*device_, regions_);
  stream_ = device_->build([&](fmx_stream_t& stream) { task_.build(stream); });
  allocate_regions();
  if (device_->has_values()) {
    require_room();
    task_.place_inputs(*memory_);
  } else if (platform_.options().accelerator.hardware.dram.model == DramModel::banked) {
    task_.place_indices(*memory_);
  }
  device_->run(stream_.bytes, regions_);
  if (own_device_) own_device_->close();
  if (device_->has_values()) report_overflow();
}

std::uint64_t Run::job_bytes() const {
  return std::accumulate(stream_.region_bytes.begin(), stream_.region_bytes.end(),
                         std::uint64_t{stream_.bytes.size()});
}

void Run::allocate_regions() {
  if (job_bytes() > device_->dram_bytes()) {
    throw InputError(
        fmt::format("the job needs {} of device DRAM beside the ring, but dram.size is {}",
                    format_bytes(job_bytes()), format_bytes(device_->dram_bytes())));
  }
  for (std::uint32_t region = 0; region < FMX_MAX_REGIONS; ++region) {
    const std::uint64_t size_bytes = stream_.region_bytes[region];
    regions_[region].writable = task_.writes(region);
    if (size_bytes == 0) continue;
    regions_[region].memory = device_->allocate(size_bytes, fmt::format("region {}", region));
  }
}

void Run::require_room() const {
  constexpr std::uint64_t simulator_bytes = 100 << 20;
  require_host_memory(job_bytes() + extra_host_bytes_ + simulator_bytes, "a run with values",
                      "--timing-only gives the same counters with almost none");
}

void Run::report_overflow() {
  const JobResult& job = platform_.last_job().value();
  if (!job.first_overflow) return;
  const fmx_dtype_t dtype = task_.output().dtype;
  const std::string message =
      fmt::format("{} values overflowed {} during the run, the first at {}; {}",
                  job.counters[FMX_COUNTER_OVERFLOWS], dtype_name(dtype),
                  describe(*job.first_overflow), overflow_advice(dtype));
  for_each_output_piece([&](std::span<const float> values) {
    if (!std::ranges::all_of(values, [](float value) { return std::isfinite(value); })) {
      throw RunError(message);
    }
  });
  if (platform_.diagnostics().strict()) throw RunError(message);
  platform_.diagnostics().warn("host", message);
}

void Run::for_each_output_piece(const std::function<void(std::span<const float>)>& take) {
  const Task::Output output = task_.output();
  const std::uint64_t count = count_elements(output.shape, "the output");
  for (std::uint64_t first = 0; first < count; first += output_piece_size) {
    throw_if_interrupted();
    take(memory_->load(output.at, output.dtype, first, std::min(output_piece_size, count - first)));
  }
}

void Run::write_output(OutputFile& file) {
  file.write(npy_float32_header(task_.output().shape));
  for_each_output_piece([&](std::span<const float> values) { file.write(std::as_bytes(values)); });
}

}  // namespace fusemax
