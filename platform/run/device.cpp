#include "fusemax/platform/run/device.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fmx_memory.h"
#include "fusemax/models/common/log.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

void require_ok(fmx_status_t status, std::string_view action) {
  if (status != FMX_OK)
    throw RunError(fmt::format("cannot {}: {}", action, fmx_status_text(status)));
}

}  // namespace

DeviceFaultError::DeviceFaultError(const Fault& fault)
    : RunError(fmt::format("device fault: {}", fault_text(fault.code))),
      details_(std::make_shared<std::string>("device fault: " + describe(fault))) {}

Device::Device(Session& session, std::uint64_t watchdog_cycles)
    : platform_(session.platform()), host_(session.host()), watchdog_cycles_(watchdog_cycles) {
  const fmx_device_config_t config = host_.device_config();
  host_.run([&] { require_ok(fmx_open(&device_, &host_.port(), &config), "open the device"); });
}

// First it makes up for what an exception kept the driver from doing.
void Device::drive(const std::function<void()>& software) {
  const bool needs_reset = std::exchange(was_cut_short_, true);
  host_.run([&] {
    if (needs_reset) {
      require_ok(fmx_reset(&device_), "reset the device");
      while (fmx_poll(&device_, next_job_, nullptr) != FMX_ERROR_ARGUMENT) ++next_job_;
    }
    while (!freed_.empty()) {
      const fmx_memory_t memory = freed_.back();
      freed_.pop_back();
      require_ok(fmx_free(&device_, memory), "free device memory");
    }
    software();
  });
  was_cut_short_ = false;
}

fmx_memory_t Device::allocate(std::uint64_t size_bytes, std::string_view what) {
  fmx_memory_t memory{};
  fmx_status_t status = FMX_OK;
  drive([&] { status = fmx_alloc(&device_, size_bytes, &memory); });
  if (status != FMX_OK) {
    throw InputError(fmt::format(
        "cannot allocate {} of device DRAM for {}: {}. dram.size is {}, and {} allocations hold {}",
        format_bytes(size_bytes), what, fmx_status_text(status), format_bytes(dram_bytes()),
        allocation_count_, format_bytes(allocated_bytes_)));
  }
  ++allocation_count_;
  allocated_bytes_ += size_bytes;
  log_message(LogLevel::info, "host",
              fmt::format("{}: {} bytes at {:#x}", what, memory.size_bytes, memory.address));
  return memory;
}

void Device::free(fmx_memory_t memory) {
  if (memory.size_bytes == 0) return;
  freed_.push_back(memory);
  --allocation_count_;
  allocated_bytes_ -= memory.size_bytes;
}

std::uint64_t Device::address_in(fmx_memory_t memory, std::uint64_t offset_bytes,
                                 std::uint64_t size_bytes) const {
  if (offset_bytes > memory.size_bytes || size_bytes > memory.size_bytes - offset_bytes) {
    throw InputError(fmt::format("{} bytes at offset {} do not fit in device memory of {} bytes",
                                 size_bytes, offset_bytes, memory.size_bytes));
  }
  return memory.address + offset_bytes;
}

void Device::write(fmx_memory_t memory, std::uint64_t offset_bytes,
                   std::span<const std::byte> bytes) {
  const std::lock_guard lock(copy_mutex_);
  platform_.write_memory(address_in(memory, offset_bytes, bytes.size()), bytes.data(),
                         bytes.size());
}

void Device::read(fmx_memory_t memory, std::uint64_t offset_bytes, std::span<std::byte> bytes) {
  const std::lock_guard lock(copy_mutex_);
  platform_.read_memory(address_in(memory, offset_bytes, bytes.size()), bytes.data(), bytes.size());
}

BuiltStream Device::build(const std::function<void(fmx_stream_t&)>& commands) const {
  std::vector<std::byte> bytes(1 << 20);
  fmx_stream_t stream;
  const auto attempt = [&] {
    fmx_stream_init(&stream, &caps(), bytes.data(), bytes.size());
    commands(stream);
    return fmx_stream_finish(&stream);
  };
  fmx_status_t status = attempt();
  if (const std::size_t size_bytes = fmx_stream_fastest_size_bytes(&stream);
      size_bytes > bytes.size()) {
    bytes.resize(std::min<std::uint64_t>(size_bytes, FMX_MAX_STREAM_BYTES));
    status = attempt();
  }
  if (status != FMX_OK) {
    throw InputError(
        fmt::format("the driver cannot build this job: {}", fmx_stream_error(&stream)));
  }
  bytes.resize(fmx_stream_size_bytes(&stream));
  bytes.shrink_to_fit();
  BuiltStream built{std::move(bytes)};
  for (std::uint32_t region = 0; region < FMX_MAX_REGIONS; ++region) {
    built.region_bytes[region] = fmx_stream_region_bytes(&stream, region);
  }
  return built;
}

const JobResult& Device::run(std::span<const std::byte> stream, const Regions& regions) {
  const fmx_memory_t memory = allocate(stream.size(), "stream");
  try {
    drive([&] {
      require_ok(fmx_write(&device_, memory, 0, stream.data(), stream.size()), "write the stream");
    });
    submit_and_wait(memory, regions);
  } catch (...) {
    free(memory);
    throw;
  }
  free(memory);
  return platform_.last_job().value();
}

void Device::submit_and_wait(fmx_memory_t stream, const Regions& regions) {
  fmx_job_t job{.stream = stream, .watchdog_cycles = watchdog_cycles_};
  std::ranges::copy(regions, job.regions);
  fmx_job_result_t result{};
  fmx_status_t status = FMX_OK;
  drive([&] {
    fmx_job_id_t id = 0;
    status = fmx_submit(&device_, &job, &id);
    if (status != FMX_OK) return;
    // A hung engine ends in a fault, so the wait needs no limit of its own.
    status = fmx_wait(&device_, id, UINT64_MAX, &result);
    next_job_ = id + 1;
  });
  if (status == FMX_ERROR_FAULT) {
    const std::optional<JobResult>& ended = platform_.last_job();
    throw DeviceFaultError(ended && ended->fault ? *ended->fault : Fault{result.fault});
  }
  require_ok(status, "run the job");
  warn_of_interrupts();
}

void Device::warn_of_interrupts() {
  const fmx_health_t health = *fmx_device_health(&device_);
  const fmx_health_t seen = std::exchange(health_seen_, health);
  drive([&] {  // where a strict run stops at a warning
    if (health.lost_interrupts != seen.lost_interrupts) {
      platform_.diagnostics().warn(
          "host", "the job's interrupt was lost; the driver found it complete by polling");
    }
    if (health.spurious_interrupts != seen.spurious_interrupts) {
      platform_.diagnostics().warn("host", "the driver dismissed a spurious interrupt");
    }
  });
}

void Device::close() {
  drive([&] { require_ok(fmx_close(&device_), "close the device"); });
}

}  // namespace fusemax
