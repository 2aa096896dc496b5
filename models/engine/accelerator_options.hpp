// What the accelerator is, and how it is simulated and watched.
#pragma once

#include <functional>

#include "fusemax/models/common/register_access.hpp"
#include "fusemax/models/isa/hardware_config.hpp"
#include "fusemax/models/kernels/kernels.hpp"
#include "fusemax/models/sequencer/device_observer.hpp"

namespace fusemax {

struct AcceleratorOptions {
  HardwareConfig hardware;

  bool timing_only = false;  ///< compute no values, and move no tensor data
  bool fast_forward = true;  ///< skip the timing of iterations that repeat
  bool dmi = true;           ///< off, every byte goes by b_transport; no value or count changes
  bool strict = false;       ///< warnings are errors
  KernelOptions kernels;

  DeviceObserver* observer = nullptr;  ///< must outlive its use
  RegisterObserver register_observer;
  /// Called often while a job runs, with the share of it that is done. Throwing stops the job.
  std::function<void(double)> on_progress;
  /// Called with a job's stream and regions, before its first command.
  std::function<void(const Job&)> before_job;

  /// No transaction on the `memory` socket is longer, or crosses a multiple of it. 0 for no limit.
  std::uint64_t max_transaction_bytes = 0;
  /// Makes every check of device memory, and each finding an error. See docs/sanitizer.md.
  bool sanitize = false;
};

}  // namespace fusemax
