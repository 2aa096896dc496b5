// The system around the accelerator: the bus, DRAM and the interrupt line. A host is added to it
// before the first simulate(): a NativeHost, or a CPU with its devices.
#pragma once

#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <vector>

#include "fusemax/models/common/diagnostics.hpp"
#include "fusemax/models/engine/accelerator_options.hpp"
#include "fusemax/models/engine/injection.hpp"
#include "fusemax/models/sanitizer/finding.hpp"
#include "fusemax/models/sequencer/job.hpp"
#include "fusemax/platform/system/memory_map.hpp"

namespace fusemax {

class Accelerator;
class Bus;
class Dram;
class InterruptLine;
class ObserverList;
class Sanitizer;
struct EngineFactories;

struct PlatformOptions {
  AcceleratorOptions accelerator;
  std::uint64_t quantum_ns = 10'000;  ///< how far an initiator may run ahead of simulated time
  std::vector<Injection> injections;
};

/// Those who watch beside the observers of the options.
struct Watchers {
  DeviceObserver* device = nullptr;
  RegisterObserver registers;
};

/// SystemC elaborates once, so a simulation can have only one. configure() makes it as good as new.
class Platform {
 public:
  /// Throws InputError for options that can't be met.
  explicit Platform(const PlatformOptions& options = {});
  Platform(const Platform&) = delete;
  Platform& operator=(const Platform&) = delete;
  ~Platform();

  /// Gives the process's Platform these engines, whoever makes it: a fixture, or run_program().
  /// Throws std::logic_error once there is one.
  static void use_engines(const EngineFactories& engines);

  /// Powers up again between simulations, with empty DRAM and zero counters. After an InputError
  /// nothing has changed.
  void configure(const PlatformOptions& options, const Watchers& watchers = {});
  /// Replaces the watchers, and changes nothing else. Throws std::logic_error during a job.
  void watch(const Watchers& watchers);
  const PlatformOptions& options() const { return options_; }
  /// For a host's devices: all who watch register accesses.
  const RegisterObserver& register_observer() const { return register_observer_; }

  /// Runs until stop(), or until nothing is left to happen. Rethrows what stop() was given: also
  /// Interrupted after Ctrl-C during a job, RunError for a warning when strict, and FindingError.
  void simulate();
  /// From inside the simulation: makes simulate() return once the caller yields.
  void stop(std::exception_ptr failure = nullptr);
  /// What stop() was given, until simulate() rethrows it.
  const std::exception_ptr& failure() const { return failure_; }
  /// Aborts a job that still runs, so that the observer has seen every job end.
  void abort_job();

  void inject(const Injection& injection);
  void clear_injections();
  /// Changes that option for the jobs to come. Call it between jobs.
  void set_timing_only(bool timing_only);

  /// The running totals, as software would latch them now. It changes nothing.
  Counters counters() const;
  /// The job that ended last, with its fault in words and its counts by label.
  const std::optional<JobResult>& last_job() const;
  /// What the kernels run on, with the defaults resolved.
  KernelOptions kernel_options() const;
  Diagnostics& diagnostics();
  Sanitizer& sanitizer();
  /// The findings that have ended a simulation since the last call or power-up.
  std::vector<Finding> take_findings();

  /// Has the sanitizer check a host's access that is made outside the simulation. Throws
  /// FindingError.
  void check_host_access(std::uint64_t address, std::size_t size_bytes, bool is_write);
  /// DRAM as a debugger reaches it: unchecked, and in no time. They throw InputError outside DRAM.
  void read_memory(std::uint64_t address, void* data, std::size_t size_bytes);
  void write_memory(std::uint64_t address, const void* data, std::size_t size_bytes);

  Bus& bus();
  Dram& dram();
  Accelerator& accelerator();
  /// An sc_signal<bool>; see interrupt_line.hpp.
  InterruptLine& interrupt();

 private:
  class System;

  PlatformOptions options_;
  std::unique_ptr<ObserverList> observers_;
  RegisterObserver register_observer_;
  std::exception_ptr failure_;
  bool job_has_failed_ = false;
  std::vector<Finding> findings_;
  std::unique_ptr<System> system_;
};

}  // namespace fusemax
