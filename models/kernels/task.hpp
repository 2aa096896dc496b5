// What one thread computes: a rectangle of an operation, with host pointers for operands.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "fusemax/models/isa/opcodes.hpp"

namespace fusemax::kernels {

/// Element (i, j) is at `data` + (i * row_stride + j * col_stride) * the type's size.
struct View {
  std::uint8_t* data = nullptr;
  fmx_dtype_t dtype = FMX_DTYPE_FP32;
  std::int64_t row_stride = 0;
  std::int64_t col_stride = 0;

  /// The view whose first element is (i, j).
  View from(std::int64_t i, std::int64_t j) const {
    const std::int64_t element_bytes = fmx_dtype_bytes(dtype);
    return {data + (i * row_stride + j * col_stride) * element_bytes, dtype, row_stride,
            col_stride};
  }
  View transposed() const { return {data, dtype, col_stride, row_stride}; }
};

/// A view of memory that will only be read.
inline View source_view(const void* data, fmx_dtype_t dtype, std::int64_t row_stride,
                        std::int64_t col_stride) {
  return {static_cast<std::uint8_t*>(const_cast<void*>(data)), dtype, row_stride, col_stride};
}

struct Rounding {
  bool saturate_low = false;
  bool flush_subnormals = false;
};

struct Task {
  fmx_opcode_t opcode = FMX_OP_COPY;
  float scale = 1;
  std::int64_t rows = 1;
  std::int64_t cols = 1;
  std::int64_t depth = 1;
  std::int64_t diagonal = 0;
  Rounding rounding;
  /// d is an fp32 slot. Its bits never reach software as they are, so they need no canonical form.
  bool d_is_slot = false;
  /// In a product, a zero in b hides a NaN or an infinity in a.
  bool zeros_hide = false;
  View d, a, b, c;
  /// For a, b and c, where the view has no data.
  std::array<float, 3> constants{};

  /// A bit-for-bit copy from a to d.
  bool is_transfer() const { return is_dma(opcode); }
  bool is_reduction() const { return fusemax::is_reduction(opcode); }

  /// The rectangle that starts at (i, j). A reduction splits only by columns.
  Task part(std::int64_t i, std::int64_t j, std::int64_t part_rows, std::int64_t part_cols) const {
    const bool is_product = opcode == FMX_OP_MATMUL;
    Task result = *this;
    result.rows = part_rows;
    result.cols = part_cols;
    result.diagonal = diagonal - i + j;
    result.d = d.from(i, j);
    result.a = a.from(i, is_product ? 0 : j);
    result.b = b.from(is_product ? 0 : i, j);
    result.c = c.from(i, j);
    return result;
  }
};

/// A thread's working memory. The block sizes keep a panel of b in the L1 cache and a block of a in
/// the L2 cache.
struct alignas(64) Scratch {
  static constexpr std::int64_t max_lanes = 16;
  static constexpr std::int64_t block_rows = 256;
  static constexpr std::int64_t block_cols = 256;
  static constexpr std::int64_t block_depth = 64;
  static constexpr std::int64_t panel_cols = 4 * max_lanes;
  static constexpr std::int64_t staged_values = 2048;

  std::array<float, block_depth * panel_cols> b_panel;
  std::array<float, (block_rows + max_lanes) * (block_depth + max_lanes)> a_block;
  std::array<float, block_rows*(block_cols + max_lanes)> sums;
  std::array<std::array<float, staged_values>, 4> staged;
};

}  // namespace fusemax::kernels
