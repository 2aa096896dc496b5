// The shapes of an operation's operands, and the bytes that they span.
#pragma once

#include <algorithm>
#include <cstdint>

#include "fusemax/models/isa/operation.hpp"

namespace fusemax {

struct Shape {
  std::uint64_t rows;
  std::uint64_t cols;
};

/// From the lowest byte of any element to the highest.
struct ByteSpan {
  std::uint64_t address;
  std::uint64_t size_bytes;
};

inline ByteSpan span_of(const Operand& operand, Shape shape) {
  const std::int64_t bytes = fmx_dtype_bytes(operand.dtype);
  const std::int64_t down = static_cast<std::int64_t>(shape.rows - 1) * operand.row_stride * bytes;
  const std::int64_t across =
      static_cast<std::int64_t>(shape.cols - 1) * operand.col_stride * bytes;
  const std::int64_t lowest = std::min<std::int64_t>(down, 0) + std::min<std::int64_t>(across, 0);
  return {operand.address + lowest,
          static_cast<std::uint64_t>(std::abs(down) + std::abs(across) + bytes)};
}

inline bool reduces_rows(fmx_opcode_t opcode) {
  return opcode == FMX_OP_REDUCE_SUM || opcode == FMX_OP_REDUCE_SQUARES ||
         opcode == FMX_OP_REDUCE_MAX;
}

inline Shape destination_shape(const Operation& operation) {
  return {reduces_rows(operation.opcode) ? 1 : operation.rows, operation.cols};
}

inline Shape source_shape(const Operation& operation, std::size_t source) {
  const bool has_depth = operation.opcode == FMX_OP_MATMUL || operation.opcode == FMX_OP_GATHER;
  if (source == 0) return {operation.rows, has_depth ? operation.depth : operation.cols};
  if (source == 1 && has_depth) {
    return {operation.opcode == FMX_OP_MATMUL ? operation.depth : 1, operation.cols};
  }
  return destination_shape(operation);
}

inline std::size_t source_count(fmx_opcode_t opcode) {
  // Indexed by opcode, which the decoder has checked.
  static constexpr auto counts = [] {
    std::array<std::uint8_t, 256> table{};
#define FMX_X(name, code, mnemonic, sources, meaning) table[code] = sources;
    FMX_OPERATIONS(FMX_X)
#undef FMX_X
    return table;
  }();
  return counts[opcode];
}

}  // namespace fusemax
