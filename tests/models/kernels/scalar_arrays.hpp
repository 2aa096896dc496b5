// docs/arithmetic.md, one element at a time, with no SIMD and no special floating-point mode.
#pragma once

#include <cstdint>
#include <vector>

#include "fusemax/models/kernels/kernels.hpp"

namespace fusemax {

struct Chip {
  std::vector<std::uint8_t> global, tile, link;

  OnChipMemory memory() { return {global.data(), tile.data(), link.data()}; }
  std::vector<std::uint8_t>& space(fmx_space_t which) {
    return which == FMX_SPACE_TILE ? tile : which == FMX_SPACE_LINK ? link : global;
  }
  std::uint8_t* element(const Operand& operand, std::int64_t i, std::int64_t j) {
    const std::int64_t offset = i * operand.row_stride + j * operand.col_stride;
    return &space(operand.space).at(operand.address + offset * fmx_dtype_bytes(operand.dtype));
  }
};

float decode_scalar(const void* from, fmx_dtype_t dtype);
/// Rounds to nearest even, and writes a canonical NaN.
void encode_scalar(float value, fmx_dtype_t dtype, void* to);
float flush_scalar(float value);

/// Returns the number of overflows.
std::uint64_t execute_scalar(const Operation& operation, Chip& chip);

}  // namespace fusemax
