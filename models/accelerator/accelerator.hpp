// The FuseMax accelerator as one module, for this project's platform or any other in SystemC.
#pragma once

#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <systemc>
#include <tlm>

#include "fusemax/models/accelerator/engine_factories.hpp"
#include "fusemax/models/accelerator/outer_sockets.hpp"
#include "fusemax/models/common/diagnostics.hpp"
#include "fusemax/models/engine/accelerator_options.hpp"
#include "fusemax/models/engine/injection.hpp"

namespace fusemax {

class Sanitizer;

/// Loosely timed, and decoupled by the global quantum. Its timing comes from `hardware` alone,
/// unless `hardware.dram.model` is DramModel::bus. It runs without DMI or debug transport.
class Accelerator : public sc_core::sc_module {
  struct Parts;
  std::unique_ptr<Parts> parts_;

 public:
  /// FMX_REGISTER_BLOCK_BYTES of registers, from address 0.
  OuterTargetSocket registers;
  /// For the ring, streams and tensors.
  OuterInitiatorSocket memory;
  /// Level-sensitive, active high.
  sc_core::sc_out<bool> interrupt;

  /// Throws std::invalid_argument for options that can't be met.
  explicit Accelerator(const sc_core::sc_module_name& name, const AcceleratorOptions& options = {},
                       const EngineFactories& engines = {});
  ~Accelerator() override;

  /// Starts again as new, with other options. Call it only while the simulation is not running.
  /// Throws std::logic_error if a memory still holds one of its transactions.
  void power_up(const AcceleratorOptions& options);
  /// Replaces the observers of the options. Throws std::logic_error during a job.
  void observe(DeviceObserver* observer, RegisterObserver register_observer);
  /// Changes that option for the jobs to come. Call it between jobs.
  void set_timing_only(bool timing_only);
  /// Ends a running job and halts until a reset, for a simulation that stops early. A transaction
  /// in flight ends first.
  void abort_job();
  /// Takes an exception from an observer, from on_progress, or for want of host memory. The device
  /// then stands still until abort_job(). Without a handler the exception leaves sc_start().
  void on_failure(std::function<void(std::exception_ptr)> handler);

  void inject(const Injection& injection);
  void clear_injections();

  /// The running totals, as software would latch them now. It changes nothing.
  Counters counters() const;
  /// The job that ended last, with its fault in words and its counts by label.
  const std::optional<JobResult>& last_job() const;
  /// With the defaults resolved.
  KernelOptions kernel_options() const;
  Diagnostics& diagnostics();
  Sanitizer& sanitizer();
};

}  // namespace fusemax
