// How a run is simulated, as opposed to what it computes.
#pragma once

#include <string>
#include <vector>

namespace fusemax {

struct RunSettings {
  bool timing_only = false;
  bool fast_forward = true;  ///< Only a timing-only run can.
  unsigned threads = 0;      ///< 0 uses every core.
  std::string simd;          ///< Empty picks the best target.
  bool strict = false;
  std::vector<std::string> injections;  ///< Faults, as --inject takes them.
};

}  // namespace fusemax
