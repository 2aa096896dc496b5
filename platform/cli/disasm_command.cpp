#include <fmt/core.h>

#include "fmx_commands.h"
#include "fusemax/models/isa/disassembler.hpp"
#include "fusemax/platform/cli/commands.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/input_file.hpp"

namespace fusemax {

int disasm_command(CommandLine& line) {
  std::string path;
  line.positional("STREAM", "A command stream, as --dump-stream writes it", path);
  line.parse();
  const std::string stream = read_file(path, FMX_MAX_STREAM_BYTES);
  const Listing listing = disassemble(std::as_bytes(std::span(stream)));
  print_output(listing.text);
  if (listing.fault) throw InputError(fmt::format("{}: {}", path, describe(*listing.fault)));
  return 0;
}

}  // namespace fusemax
