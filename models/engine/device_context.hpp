// What all parts of one accelerator share.
#pragma once

#include <functional>
#include <memory>

#include "fusemax/models/common/clock.hpp"
#include "fusemax/models/common/diagnostics.hpp"
#include "fusemax/models/dram/dram_timing.hpp"
#include "fusemax/models/engine/accelerator_options.hpp"
#include "fusemax/models/engine/armed_injections.hpp"
#include "fusemax/models/engine/target_time.hpp"

namespace fusemax {

struct DeviceContext {
  std::string name;  ///< the accelerator's
  AcceleratorOptions options;
  Diagnostics diagnostics;
  DramTiming dram_timing{HardwareConfig{}};
  TargetTime target_time{name, diagnostics};
  ArmedInjections injections;
  std::unique_ptr<Kernels> kernels;
  bool has_foreign_engine = false;  ///< a user's module stands in for one of ours
  /// Whether the running job must end now. That can come in mid-operation, if a memory waits.
  std::function<bool()> job_must_stop;
  Clock clock{1};
  sc_core::sc_time power_up_time;
  /// The observer has seen an aborted job up to where the sequencer had run ahead. Its clock is set
  /// forward by as much, so that the next job does not overlap that one.
  std::uint64_t observer_lead_cycles = 0;

  bool follows_target() const { return options.hardware.dram.model == DramModel::bus; }
  /// Values may come late only if all who could read them go through the kernels.
  bool values_may_come_late() const { return options.dmi && !has_foreign_engine; }

  /// Cycles count from power-up.
  std::uint64_t cycle_at(const sc_core::sc_time& time) const {
    return clock.cycles(time - power_up_time);
  }
  sc_core::sc_time time_of(std::uint64_t cycle) const {
    const sc_core::sc_time since = clock.time(cycle);
    const sc_core::sc_time& never = sc_core::sc_max_time();
    return since < never - power_up_time ? power_up_time + since : never;
  }
  std::uint64_t observer_cycle(const sc_core::sc_time& time) const {
    return cycle_at(time) + observer_lead_cycles;
  }
};

}  // namespace fusemax
