// Moves blocks between any operand and the one form that the arithmetic works on: rows of fp32. An
// operand that has this form already is used where it lies.

namespace fusemax::kernels::HWY_NAMESPACE {

struct Floats {
  float* data;
  std::int64_t row_stride;

  float* row(std::int64_t i) const { return data + i * row_stride; }
  Floats from(std::int64_t i, std::int64_t j) const { return {row(i) + j, row_stride}; }
};

HWY_INLINE bool has_float_rows(const View& view) {
  return view.dtype == FMX_DTYPE_FP32 && view.col_stride == 1;
}

HWY_INLINE Floats as_floats(const View& view) {
  return {reinterpret_cast<float*>(view.data), view.row_stride};
}

/// With rows of a known length, the commonest blocks need no inner loop.
template <fmx_dtype_t dtype, int vectors>
HWY_INLINE void widen_short_rows(View from, std::int64_t rows, Floats to) {
  constexpr std::int64_t size = sizeof(Bits<dtype>);
  for (; rows != 0; --rows, from.data += from.row_stride * size, to.data += to.row_stride) {
#pragma GCC unroll 8
    for (int v = 0; v < vectors; ++v) {
      store(load_as<dtype>(from.data + v * lanes * size, lanes), to.data + v * lanes);
    }
  }
}

template <fmx_dtype_t dtype>
void widen_from(const View& source, std::int64_t rows, std::int64_t cols, Floats to) {
  constexpr std::int64_t size = sizeof(Bits<dtype>);
  const View from = source;  // which no store can alias
  if (FUSEMAX_X86_VECTORS && from.col_stride == 1) {
    if (cols == 16) return widen_short_rows<dtype, 16 / lanes>(from, rows, to);
    if (cols == 64) return widen_short_rows<dtype, 64 / lanes>(from, rows, to);
  }
  for (std::int64_t i = 0; i < rows; ++i) {
    const std::uint8_t* in = from.data + i * from.row_stride * size;
    float* out = to.row(i);
    std::int64_t j = 0;
    if (from.col_stride == 1) {
      for (; j + lanes <= cols; j += lanes) store(load_as<dtype>(in + j * size, lanes), out + j);
      if (j < cols) store(load_as<dtype>(in + j * size, cols - j), out + j);
    } else if (from.col_stride == 0) {
      for (const Vec value = splat_as<dtype>(in); j < cols; j += lanes) store(value, out + j);
    } else {
      store(hn::Zero(tag), out + whole_vectors(cols) - lanes);
      for (; j < cols; ++j) out[j] = hn::GetLane(splat_as<dtype>(in + j * from.col_stride * size));
    }
  }
}

/// Fills whole vectors. The lanes past `cols` hold zeros or copies.
inline void widen(const View& from, std::int64_t rows, std::int64_t cols, Floats to) {
  switch (from.dtype) {
    case FMX_DTYPE_FP16:
      return widen_from<FMX_DTYPE_FP16>(from, rows, cols, to);
    case FMX_DTYPE_BF16:
      return widen_from<FMX_DTYPE_BF16>(from, rows, cols, to);
    case FMX_DTYPE_U8:
      return widen_from<FMX_DTYPE_U8>(from, rows, cols, to);
    default:
      return widen_from<FMX_DTYPE_FP32>(from, rows, cols, to);
  }
}

/// The block as Floats, copied to `room` if need be.
HWY_INLINE Floats stage(const View& from, std::int64_t rows, std::int64_t cols, float* room) {
  if (has_float_rows(from)) return as_floats(from);
  const bool is_one_row = from.row_stride == 0;
  const Floats staged{room, is_one_row ? 0 : whole_vectors(cols)};
  widen(from, is_one_row ? 1 : rows, cols, staged);
  return staged;
}

template <fmx_dtype_t dtype>
std::uint64_t narrow_to(Floats from, std::int64_t rows, std::int64_t cols, View to,
                        Rounding rounding) {
  constexpr std::int64_t size = sizeof(Bits<dtype>);
  std::uint64_t overflows = 0;
  for (std::int64_t i = 0; i < rows; ++i) {
    const float* in = from.row(i);
    std::uint8_t* out = to.data + i * to.row_stride * size;
    std::int64_t j = 0;
    for (; j + lanes <= cols; j += lanes) {
      overflows += store_as<dtype>(load(in + j), out + j * size, lanes, rounding);
    }
    if (j < cols) overflows += store_as<dtype>(load(in + j), out + j * size, cols - j, rounding);
  }
  return overflows;
}

/// Returns the number of overflows. `to` has a column stride of 1.
inline std::uint64_t narrow(Floats from, std::int64_t rows, std::int64_t cols, const View& to,
                            Rounding rounding) {
  switch (to.dtype) {
    case FMX_DTYPE_FP16:
      return narrow_to<FMX_DTYPE_FP16>(from, rows, cols, to, rounding);
    case FMX_DTYPE_BF16:
      return narrow_to<FMX_DTYPE_BF16>(from, rows, cols, to, rounding);
    default:
      return narrow_to<FMX_DTYPE_FP32>(from, rows, cols, to, rounding);
  }
}

/// The height of the next block of a strip of columns, which fits the room for staging.
HWY_INLINE std::int64_t strip_rows(std::int64_t rows_left, std::int64_t cols) {
  const std::int64_t row_values = whole_vectors(cols);
  return rows_left * row_values <= Scratch::staged_values ? rows_left
                                                          : Scratch::staged_values / row_values;
}

}  // namespace fusemax::kernels::HWY_NAMESPACE
