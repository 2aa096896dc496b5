// The names that listings, messages and traces give to the command set's codes.
#pragma once

#include "fmx_commands.h"

namespace fusemax {

constexpr const char* mnemonic(fmx_opcode_t opcode) {
  switch (opcode) {
#define FMX_X(name, code, text, ...) \
  case FMX_OP_##name:                \
    return text;
    FMX_CONTROL_COMMANDS(FMX_X) FMX_OPERATIONS(FMX_X)
#undef FMX_X
  }
  return "unknown";
}

#define FMX_X(name, value, text, ...) text,
inline constexpr const char* dtype_name_table[] = {FMX_DTYPES(FMX_X)};
inline constexpr const char* space_names[] = {FMX_SPACES(FMX_X)};
inline constexpr const char* engine_name_table[] = {FMX_ENGINES(FMX_X)};
#undef FMX_X

inline constexpr const char* operand_names[] = {"d", "a", "b", "c"};

}  // namespace fusemax
