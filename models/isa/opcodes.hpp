// What an opcode says about its operation: the kind, the sources and their axes.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "fmx_commands.h"

namespace fusemax {

enum Axis : std::uint8_t { rows_axis, cols_axis, depth_axis, unit_axis };

constexpr bool is_operation(fmx_opcode_t opcode) { return opcode >= FMX_OP_LOAD; }
constexpr bool is_dma(fmx_opcode_t opcode) {
  return opcode >= FMX_OP_LOAD && opcode < FMX_OP_MATMUL;
}
constexpr bool is_reduction(fmx_opcode_t opcode) { return opcode >= FMX_OP_REDUCE_SUM; }

/// Which of an operation's sizes are an operand's rows and columns. Operand 0 is d.
constexpr std::array<Axis, 2> operand_axes(fmx_opcode_t opcode, std::size_t operand) {
  if ((opcode == FMX_OP_MATMUL || opcode == FMX_OP_GATHER) && operand == 1)
    return {rows_axis, depth_axis};
  if (opcode == FMX_OP_MATMUL && operand == 2) return {depth_axis, cols_axis};
  if (opcode == FMX_OP_GATHER && operand == 2) return {unit_axis, cols_axis};
  if (is_reduction(opcode) && operand != 1) return {unit_axis, cols_axis};
  return {rows_axis, cols_axis};
}

inline constexpr auto source_count_table = [] {
  std::array<std::uint8_t, 256> table{};
#define FMX_X(name, code, mnemonic, sources, meaning) table[code] = sources;
  FMX_OPERATIONS(FMX_X)
#undef FMX_X
  return table;
}();

/// 0 for a value that is no operation's opcode.
constexpr unsigned source_count(std::uint64_t opcode) {
  return opcode < source_count_table.size() ? source_count_table[opcode] : 0;
}

}  // namespace fusemax
