// Energy from counted actions, and area from the configuration.
#pragma once

#include "fusemax/platform/results/run_result.hpp"

namespace fusemax {

/// Dynamic energy only: leakage, registers and command fetches cost nothing.
struct Energy {
  double array2d_joules = 0;
  double array1d_joules = 0;
  double buffer_joules = 0;
  double dram_joules = 0;

  double total_joules() const {
    return array2d_joules + array1d_joules + buffer_joules + dram_joules;
  }
};

struct Area {
  double array2d_mm2 = 0;
  double array1d_mm2 = 0;
  double buffer_mm2 = 0;

  double total_mm2() const { return array2d_mm2 + array1d_mm2 + buffer_mm2; }
};

/// Linear in the counters, so it serves a run, a label and a layer alike.
Energy energy_of(const Counters& counters, const Design& design);
Area area_of(const Design& design);

}  // namespace fusemax
