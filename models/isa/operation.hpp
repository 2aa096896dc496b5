// One tile operation with its loop indices resolved: what the command processor hands an engine.
#pragma once

#include <array>
#include <cstdint>

#include "fusemax/models/isa/opcodes.hpp"

namespace fusemax {

/// Element (i, j) is at `address` + (i * row_stride + j * col_stride) * the type's size.
struct Operand {
  fmx_space_t space = FMX_SPACE_CONSTANT;
  fmx_dtype_t dtype = FMX_DTYPE_FP32;
  float constant = 0;
  std::uint64_t address = 0;  ///< a bus address, or a byte offset into the on-chip space
  std::int64_t row_stride = 0;
  std::int64_t col_stride = 0;
};

/// The sequencer has checked all of this, so an engine need not:
/// - Every element lies in its tensor or slot, and on-chip addresses are aligned to their type.
/// - Shapes are `rows` × `cols`, but: MATMUL's a is rows × depth and its b depth × cols; GATHER's a
///   is rows × depth and its b one row of i32; a reduction's d and b are one row. No size is 0.
/// - The stride of an axis of size 1 means nothing. A source stride of 0 broadcasts.
/// - DMA: d and a have the same type and any strides; one is in DRAM and the other in the global
///   buffer; no two elements of d coincide.
/// - Arrays: operands are on the chip or constants. Sources are fp16, bf16, fp32 or u8, and widen
///   to fp32; d is fp16, bf16 or fp32, rounded to nearest even. d has col_stride 1 and rows that
///   don't overlap. A source has col_stride 0 or 1 and any row_stride, negative too.
/// - MATMUL: a has any strides, b has col_stride 1, and both are floating point and no constants.
/// - A tile slot is fp32 with row_stride = the array's columns. Link slots are fp32.
/// - A source is either disjoint from d or the very same elements. MATMUL's a and b and a
///   reduction's a are disjoint from d.
struct Operation {
  fmx_opcode_t opcode = FMX_OP_COPY;
  fmx_engine_t engine = FMX_ENGINE_ARRAY1D;
  std::uint32_t flags = 0;
  float scale = 1;
  std::uint64_t rows = 1;
  std::uint64_t cols = 1;
  std::uint64_t depth = 1;
  std::int64_t diagonal = 0;
  /// A DRAM operand's tensor holds an address that the bus refuses, so even a timing-only run must
  /// try this operation's addresses.
  bool may_hit_bus_error = false;
  Operand d;
  std::array<Operand, 3> sources;  ///< a, b, c
};

struct TileShape {
  std::uint64_t rows;
  std::uint64_t cols;
};

/// Operand 0 is d.
inline TileShape operand_shape(const Operation& operation, std::size_t operand) {
  const std::array<std::uint64_t, 4> sizes{operation.rows, operation.cols, operation.depth, 1};
  const auto [rows, cols] = operand_axes(operation.opcode, operand);
  return {sizes[rows], sizes[cols]};
}

/// Of a load, store or gather.
inline const Operand& dram_operand(const Operation& operation) {
  return operation.opcode == FMX_OP_STORE ? operation.d : operation.sources[0];
}

/// Of an array's operation. Only a 16-bit destination counts overflows.
inline bool may_overflow(const Operation& operation) { return operation.d.dtype != FMX_DTYPE_FP32; }

/// What an operation saw in its values.
struct ValueEvents {
  std::uint64_t nans = 0;        ///< in a STORE
  std::uint64_t infinities = 0;  ///< in a STORE
  std::uint64_t overflows = 0;   ///< finite results that became infinite in a 16-bit destination

  ValueEvents& operator+=(const ValueEvents& other) {
    nans += other.nans;
    infinities += other.infinities;
    overflows += other.overflows;
    return *this;
  }
};

/// Stands for work on values that has been started, and may not be done.
struct Ticket {
  std::uint64_t number = 0;

  explicit operator bool() const { return number != 0; }
};

}  // namespace fusemax
