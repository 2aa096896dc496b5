// How a run is simulated, as opposed to what it computes.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "fusemax/platform/config/config.hpp"
#include "fusemax/platform/results/run_result.hpp"
#include "fusemax/platform/system/platform.hpp"

namespace fusemax {

inline constexpr unsigned max_threads = 1024;

struct RunSettings {
  bool timing_only = false;
  bool fast_forward = true;
  unsigned threads = 0;  ///< 0 uses every core.
  std::string simd;      ///< Empty picks the best target.
  bool strict = false;
  std::uint64_t watchdog_cycles = 0;    ///< 0 for no limit.
  std::vector<std::string> injections;  ///< Faults, as --inject takes them.
  bool sanitize = false;
};

/// Leaves the observers to the caller. A bad target or injection is an InputError.
PlatformOptions platform_options(const Config& config, const RunSettings& settings);

/// The JSON's "simulator": how the platform really runs, with the defaults resolved.
Facts simulator_facts(const Platform& platform);

}  // namespace fusemax
