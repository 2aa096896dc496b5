// What the DMA engine does to values: strided copies, and counts of NaNs and infinities.

namespace fusemax::kernels::HWY_NAMESPACE {

template <std::int64_t size>
void copy_elements(View to, View from, std::int64_t rows, std::int64_t cols) {
  for (std::int64_t i = 0; i < rows; ++i) {
    for (std::int64_t j = 0; j < cols; ++j) {
      std::memcpy(to.data + (i * to.row_stride + j * to.col_stride) * size,
                  from.data + (i * from.row_stride + j * from.col_stride) * size, size);
    }
  }
}

#if FUSEMAX_X86_VECTORS
/// 16 bytes from each of several places, `apart_bytes` from each other.
template <std::int64_t squares>
HWY_INLINE auto load_lines(const std::uint8_t* from, std::int64_t apart_bytes) {
  const hn::FixedTag<std::uint8_t, 16 * squares> bytes;
  if constexpr (squares == 1) {
    return hn::LoadU(bytes, from);
  } else {
    return hn::Combine(bytes,
                       load_lines<squares / 2>(from + squares / 2 * apart_bytes, apart_bytes),
                       load_lines<squares / 2>(from, apart_bytes));
  }
}

/// Transposes squares whose lines are 16 bytes long, and which end up side by side. Interleaving
/// the first half of the lines with the second, once for each bit of a line's number, is a
/// transpose.
template <typename T, std::int64_t squares>
HWY_INLINE void transpose_squares(std::uint8_t* to, std::int64_t to_stride_bytes,
                                  const std::uint8_t* from, std::int64_t from_stride_bytes) {
  constexpr int side = 16 / sizeof(T);
  const hn::FixedTag<T, side * squares> line;
  const hn::FixedTag<std::uint8_t, 16 * squares> bytes;
  hn::Vec<decltype(line)> lines[side], mixed[side];
#pragma GCC unroll 16
  for (int i = 0; i < side; ++i) {
    lines[i] = hn::BitCast(
        line, load_lines<squares>(from + i * from_stride_bytes, side * from_stride_bytes));
  }
#pragma GCC unroll 4
  for (int round = 0; round < std::countr_zero(unsigned{side}); ++round) {
#pragma GCC unroll 8
    for (int i = 0; i < side / 2; ++i) {
      mixed[2 * i] = hn::InterleaveLower(line, lines[i], lines[i + side / 2]);
      mixed[2 * i + 1] = hn::InterleaveUpper(line, lines[i], lines[i + side / 2]);
    }
#pragma GCC unroll 16
    for (int i = 0; i < side; ++i) lines[i] = mixed[i];
  }
#pragma GCC unroll 16
  for (int i = 0; i < side; ++i) {
    hn::StoreU(hn::BitCast(bytes, lines[i]), bytes, to + i * to_stride_bytes);
  }
}

/// Does the first `rows` of the columns from `first` on, as far as they make whole runs of squares.
/// Returns the first column that is left.
template <typename T, std::int64_t squares>
std::int64_t transpose_in_squares(View to, View from, std::int64_t rows, std::int64_t first,
                                  std::int64_t cols) {
  constexpr std::int64_t size = sizeof(T);
  constexpr std::int64_t side = 16 / size;
  constexpr std::int64_t width = side * squares;
  constexpr std::int64_t band = 64 / size;  // a cache line of `to`
  const std::int64_t end = first + (cols - first) / width * width;
  for (; first < end; first += band) {
    for (std::int64_t i = 0; i < rows; i += side) {
      for (std::int64_t j = first; j < std::min(first + band, end); j += width) {
        transpose_squares<T, squares>(
            to.data + (i * to.row_stride + j) * size, to.row_stride * size,
            from.data + (i + j * from.col_stride) * size, from.col_stride * size);
      }
    }
  }
  return end;
}
#endif

/// `to` is contiguous along its rows, and `from` along its columns.
template <typename T>
void transpose(View to, View from, std::int64_t rows, std::int64_t cols) {
  constexpr std::int64_t size = sizeof(T);
  std::int64_t done_rows = 0;
  std::int64_t done_cols = 0;
#if FUSEMAX_X86_VECTORS
  done_rows = rows - rows % (16 / size);
  done_cols = transpose_in_squares<T, sizeof(Vec) / 16>(to, from, done_rows, 0, cols);
  done_cols = transpose_in_squares<T, 1>(to, from, done_rows, done_cols, cols);
#endif
  if (done_cols < cols) {
    copy_elements<size>(to.from(0, done_cols), from.from(0, done_cols), done_rows,
                        cols - done_cols);
  }
  if (done_rows < rows) {
    copy_elements<size>(to.from(done_rows, 0), from.from(done_rows, 0), rows - done_rows, cols);
  }
}

template <typename T>
void copy_as(View to, View from, std::int64_t rows, std::int64_t cols) {
  constexpr std::int64_t size = sizeof(T);
  if (to.col_stride == 1 && from.col_stride == 1) {
    if (to.row_stride == cols && from.row_stride == cols) cols *= std::exchange(rows, 1);
    for (std::int64_t i = 0; i < rows; ++i) {
      std::memcpy(to.data + i * to.row_stride * size, from.data + i * from.row_stride * size,
                  cols * size);
    }
  } else if (to.col_stride == 1 && from.row_stride == 1) {
    transpose<T>(to, from, rows, cols);
  } else {
    copy_elements<size>(to, from, rows, cols);
  }
}

inline void copy(View to, View from, std::int64_t rows, std::int64_t cols) {
  switch (fmx_dtype_bytes(to.dtype)) {
    case 1:
      return copy_as<std::uint8_t>(to, from, rows, cols);
    case 2:
      return copy_as<std::uint16_t>(to, from, rows, cols);
    default:
      return copy_as<std::uint32_t>(to, from, rows, cols);
  }
}

template <fmx_dtype_t dtype>
ValueEvents scan_as(View values, std::int64_t rows, std::int64_t cols) {
  constexpr std::int64_t size = sizeof(Bits<dtype>);
  const std::int64_t step = values.col_stride == 1 ? lanes : 1;
  ValueEvents events;
  for (std::int64_t i = 0; i < rows; ++i) {
    for (std::int64_t j = 0; j < cols; j += step) {
      const std::int64_t offset = i * values.row_stride + j * values.col_stride;
      const Vec value = load_as<dtype>(values.data + offset * size, std::min(step, cols - j));
      if (HWY_LIKELY(hn::AllTrue(tag, hn::IsFinite(value)))) continue;
      events.nans += hn::CountTrue(tag, hn::IsNaN(value));
      events.infinities += hn::CountTrue(tag, hn::IsInf(value));
    }
  }
  return events;
}

inline ValueEvents scan(View values, std::int64_t rows, std::int64_t cols) {
  if (values.is_column_major(rows, cols)) {
    values = values.transposed();
    std::swap(rows, cols);
  }
  if (values.dtype == FMX_DTYPE_FP16) return scan_as<FMX_DTYPE_FP16>(values, rows, cols);
  if (values.dtype == FMX_DTYPE_BF16) return scan_as<FMX_DTYPE_BF16>(values, rows, cols);
  if (values.dtype == FMX_DTYPE_FP32) return scan_as<FMX_DTYPE_FP32>(values, rows, cols);
  return {};
}

}  // namespace fusemax::kernels::HWY_NAMESPACE
