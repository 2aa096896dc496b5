// The options that say which files a run writes about itself.
#pragma once

#include <string>
#include <vector>

namespace fusemax {

/// As the user typed them; RunOutputs checks them. An empty string is an option not given.
struct OutputOptions {
  std::string json;
  std::vector<std::string> traces;  ///< each ends in .json or .vcd
  std::string trace_from;           ///< cycles, or a time such as "10us"
  std::string trace_to;
  std::string trace_limit;  ///< bytes, for each streamed file
  std::string samples;
  std::string sample_period;  ///< cycles, or a time
  std::string report;
  std::string register_log;
};

}  // namespace fusemax
