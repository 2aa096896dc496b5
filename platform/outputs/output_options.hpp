// The options that say which files a run writes about itself.
#pragma once

#include <functional>
#include <string>
#include <vector>

namespace fusemax {

/// A file that the host adds to a run's outputs.
struct HostOutput {
  std::string option;  ///< what messages call it
  std::string path;
  std::function<std::string()> contents;  ///< called when the run has ended
};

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
  std::vector<HostOutput> host_outputs;
  bool keeps_report = false;  ///< The report's timeline is recorded even if no file is to hold it.
};

}  // namespace fusemax
