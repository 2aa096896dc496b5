// What one thread computes: a rectangle of an operation, with host pointers for operands.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdlib>

#include "fusemax/models/isa/opcodes.hpp"

namespace fusemax::kernels {

/// Host addresses, from `begin` up to `end`.
struct Extent {
  std::uintptr_t begin = 0;
  std::uintptr_t end = 0;

  /// One test of a sign: two comparisons would branch, in a way that no predictor can learn.
  bool overlaps(const Extent& other) const {
    return static_cast<std::intptr_t>((begin - other.end) & (other.begin - end)) < 0;
  }
};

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
  Extent extent(std::int64_t rows, std::int64_t cols) const {
    const std::int64_t bytes = fmx_dtype_bytes(dtype);
    const std::int64_t down = (rows - 1) * row_stride * bytes;
    const std::int64_t across = (cols - 1) * col_stride * bytes;
    const std::uintptr_t begin = reinterpret_cast<std::uintptr_t>(data) +
                                 std::min<std::int64_t>(down, 0) +
                                 std::min<std::int64_t>(across, 0);
    return {begin, begin + std::abs(down) + std::abs(across) + bytes};
  }
  bool operator==(const View&) const = default;
  View transposed() const { return {data, dtype, col_stride, row_stride}; }
  /// Whether walking down the columns touches memory in order, where walking along the rows would
  /// not.
  bool is_column_major(std::int64_t rows, std::int64_t cols) const {
    return rows > 1 && (cols == 1 || (row_stride == 1 && col_stride != 1));
  }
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
  /// A bit for each of a, b and c whose view leads to `constants`: those of the task that was
  /// written first, which must stay where it is.
  std::uint8_t constant_sources = 0;
  std::array<float, 3> constants{};
  View d, a, b, c;

  bool is_constant(std::size_t source) const { return (constant_sources >> source & 1U) != 0; }
  /// A bit-for-bit copy from a to d. A store also counts the NaNs and infinities.
  bool is_transfer() const { return is_dma(opcode); }
  bool may_have_events() const {
    return is_transfer() ? opcode == FMX_OP_STORE : d.dtype != FMX_DTYPE_FP32;
  }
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

}  // namespace fusemax::kernels
