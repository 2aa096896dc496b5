// The commands, a file each. One declares its options, parses, runs, and returns the exit status.
#pragma once

#include "fusemax/platform/cli/command_line.hpp"

namespace fusemax {

/// Writes to standard output at once. A failure, such as a full disk, is an InputError.
void print_output(std::string_view text);

int attention_command(CommandLine& line);
int encoder_command(CommandLine& line);
int cascade_command(CommandLine& line);
int boot_command(CommandLine& line);
int export_command(CommandLine& line);
int disasm_command(CommandLine& line);
int config_command(CommandLine& line);
int sweep_command(CommandLine& line);
int compare_command(CommandLine& line);

}  // namespace fusemax
