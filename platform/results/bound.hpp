// Says what limits a run's speed.
#pragma once

#include <string>
#include <string_view>

#include "fusemax/platform/results/run_result.hpp"

namespace fusemax {

struct Bound {
  /// "array2d", "array1d" or "dram" if that engine is busy in at least 80% of the cycles and no
  /// other is busier; "stalls" if none is; "none" if no operation ran; "host" if more cycles
  /// passed between jobs than in them.
  std::string_view by;
  std::string sentence;
};

Bound find_bound(const RunResult& result);

}  // namespace fusemax
