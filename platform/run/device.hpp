// The accelerator as the driver opens it on a Session's native host: memory that outlives a job,
// and any number of jobs, one at a time.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "fmx_queue.h"
#include "fusemax/platform/run/job_memory.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/system/session.hpp"

namespace fusemax {

/// A job ended with a fault.
class DeviceFaultError : public RunError {
 public:
  explicit DeviceFaultError(const Fault& fault);
  /// With the command and its place, which the log has too.
  const std::string& details() const { return *details_; }

 private:
  std::shared_ptr<const std::string> details_;  // So that a copy cannot throw.
};

using Regions = std::array<fmx_region_t, FMX_MAX_REGIONS>;

struct BuiltStream {
  std::vector<std::byte> bytes;
  std::array<std::uint64_t, FMX_MAX_REGIONS> region_bytes{};  ///< 0 for one that it doesn't use
};

/// After any exception, Ctrl-C and findings among them, the next call works.
class Device {
 public:
  /// The session must outlive it. A job longer than the watchdog ends in a fault; 0 is no limit.
  explicit Device(Session& session, std::uint64_t watchdog_cycles = 0);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;

  Platform& platform() { return platform_; }
  const fmx_caps_t& caps() const { return *fmx_device_caps(&device_); }
  bool has_values() const { return !platform_.options().accelerator.timing_only; }
  std::uint64_t dram_bytes() const { return host_.device_config().memory.size_bytes; }

  /// One of the driver's FMX_MAX_ALLOCATIONS, with undefined contents. If none is free, or DRAM is
  /// full, it is an InputError that names `what`.
  fmx_memory_t allocate(std::uint64_t size_bytes, std::string_view what);
  /// It simulates nothing, so a destructor may call it. The driver hears of it at the next call.
  void free(fmx_memory_t memory);

  /// These take no simulated time, and any thread may call them between jobs. A copy that would
  /// leave `memory` is an InputError.
  void write(fmx_memory_t memory, std::uint64_t offset_bytes, std::span<const std::byte> bytes);
  void read(fmx_memory_t memory, std::uint64_t offset_bytes, std::span<std::byte> bytes);

  /// It may call `commands` twice. What the driver refuses is an InputError.
  BuiltStream build(const std::function<void(fmx_stream_t&)>& commands) const;
  /// Uploads the stream for this one job, and waits. Throws DeviceFaultError, and whatever
  /// Platform::simulate() throws.
  const JobResult& run(std::span<const std::byte> stream, const Regions& regions);

  /// Leaves the device idle. Nothing may be called afterwards.
  void close();

 private:
  void drive(const std::function<void()>& software);
  std::uint64_t address_in(fmx_memory_t memory, std::uint64_t offset_bytes,
                           std::uint64_t size_bytes) const;
  void submit_and_wait(fmx_memory_t stream, const Regions& regions);
  void warn_of_interrupts();

  Platform& platform_;
  NativeHost& host_;
  std::uint64_t watchdog_cycles_;
  fmx_device_t device_{};
  fmx_health_t health_seen_{};
  fmx_job_id_t next_job_ = 0;
  std::uint64_t allocation_count_ = 0;
  std::uint64_t allocated_bytes_ = 0;
  std::vector<fmx_memory_t> freed_;
  bool was_cut_short_ = false;
  std::mutex copy_mutex_;
};

/// Tensors in these regions, with conversion to and from the storage types.
class RegionMemory : public JobMemory {
 public:
  /// Both must outlive it.
  RegionMemory(Device& device, const Regions& regions)
      : JobMemory(device.platform().kernel_options().threads), device_(device), regions_(regions) {}

  void write(fmx_location_t at, std::span<const std::byte> bytes) override {
    device_.write(regions_.at(at.region).memory, at.offset_bytes, bytes);
  }
  void read(fmx_location_t at, std::span<std::byte> bytes) override {
    device_.read(regions_.at(at.region).memory, at.offset_bytes, bytes);
  }

 private:
  Device& device_;
  const Regions& regions_;
};

}  // namespace fusemax
