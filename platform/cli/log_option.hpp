// --log-level [MODULE=]LEVEL.
#pragma once

#include "fusemax/platform/cli/command_line.hpp"
#include "fusemax/platform/system/log_levels.hpp"

namespace fusemax {

inline void add_log_option(CommandLine& line) {
  line.option("--log-level", "[MODULE=]LEVEL",
              "trace, debug, info, warning (default), error or off; for all, or for one "
              "module or socket, such as dma=trace",
              take_log_level);
}

}  // namespace fusemax
