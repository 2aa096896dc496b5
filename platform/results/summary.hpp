// A run's result as a short text for the terminal.
#pragma once

#include <string>

#include "fusemax/platform/results/run_result.hpp"

namespace fusemax {

/// Such as "attention on fusemax: bert, 4K tokens".
std::string run_heading(const RunResult& result);

std::string format_summary(const RunResult& result);

/// Each counter's name and what it counts, for --help.
std::string format_counter_help();

}  // namespace fusemax
