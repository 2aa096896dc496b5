#include "fusemax/platform/cli/commands.hpp"
#include "fusemax/platform/cli/shared_options.hpp"

namespace fusemax {

int config_command(CommandLine& line) {
  ConfigOptions options;
  add_config_options(line, options);
  line.parse();
  print_output(to_toml(options.load()));
  return 0;
}

}  // namespace fusemax
