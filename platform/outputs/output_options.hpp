// The options that say which files a run writes about itself.
#pragma once

#include <string>
#include <vector>

namespace CLI {
class App;
}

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

/// Adds --json, --trace, --samples, --report, --register-log and the options that shape them.
void add_output_options(CLI::App& command, OutputOptions& options);

}  // namespace fusemax
