// A run's result as the JSON that --json writes.
#pragma once

#include <string>

#include "fusemax/platform/results/run_result.hpp"

namespace fusemax {

inline constexpr int result_schema = 1;

std::string format_result_json(const RunResult& result);

}  // namespace fusemax
