// Watches the accelerator and its host over a whole simulation, and changes nothing.
#pragma once

#include <cstdint>

#include "fusemax/models/sequencer/job.hpp"
#include "fusemax/models/sequencer/observer.hpp"

namespace fusemax {

/// Here `cycle` counts the accelerator's clock from the start of the simulation. The JobObserver
/// calls come between on_job_start() and on_job_end(), and count from that job's start.
class DeviceObserver : public JobObserver {
 public:
  virtual void on_job_start(std::uint64_t /*cycle*/) {}
  /// Every started job ends, a faulted or aborted one too. `result` includes JOBS and FAULTS.
  /// A reset may end it before cycles that were reported since the last on_time(). Its labels,
  /// section names and history live until this returns.
  virtual void on_job_end(std::uint64_t /*cycle*/, const JobResult& /*result*/) {}

  virtual void on_doorbell(std::uint64_t /*cycle*/) {}
  /// A change of the interrupt line. Each rise counts as one of INTERRUPTS.
  virtual void on_interrupt_line(std::uint64_t /*cycle*/, bool /*high*/) {}
  /// The host wrote `value` to the marker register.
  virtual void on_marker(std::uint64_t /*cycle*/, std::uint64_t /*value*/) {}

  /// The host and the accelerator each run ahead of simulated time, so their events come out of
  /// order. This says that simulated time has reached `cycle`: no host event before it will follow.
  /// It comes before each Sequencer::advance().
  virtual void on_time(std::uint64_t /*cycle*/) {}
};

}  // namespace fusemax
