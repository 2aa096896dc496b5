// The inner loop of a matrix product: a patch of sums stays in registers while k ascends.

namespace fusemax::kernels::HWY_NAMESPACE {

// As many sums as the registers hold beside a row of b and an element of a.
constexpr int panel_vectors = HWY_TARGET == HWY_AVX3 ? 4 : 2;
constexpr std::int64_t panel_cols = panel_vectors * lanes;
constexpr int patch_rows(int vectors) {
  if (HWY_TARGET == HWY_AVX3) return vectors == 4 ? 6 : vectors == 1 ? 16 : 8;
  return vectors == 2 ? 6 : 8;
}

/// Between the rows of a staged a. An odd number of cache lines spreads them over the cache's sets.
constexpr std::int64_t a_row_pitch = Scratch::block_depth + Scratch::max_lanes;

/// Fetches a block that will be widened next into the L2 cache, a few lines after each patch. Its
/// lines are too short and too far apart for the hardware's prefetcher.
class Lookahead {
 public:
  Lookahead() = default;
  Lookahead(const View& view, std::int64_t lines, std::int64_t length, std::int64_t patches)
      : next_(reinterpret_cast<std::uintptr_t>(view.data)),
        stride_bytes_(view.row_stride * fmx_dtype_bytes(view.dtype)),
        length_bytes_(length * fmx_dtype_bytes(view.dtype)),
        lines_left_(lines),
        lines_per_step_((lines + patches - 1) / patches) {}

  HWY_INLINE void step() {
    for (std::int64_t n = std::min(lines_per_step_, lines_left_); n > 0; --n, --lines_left_) {
      for (std::int64_t byte = 0; byte < length_bytes_; byte += 64) {
        __builtin_prefetch(reinterpret_cast<const void*>(next_ + byte), 0, 2);
      }
      next_ += stride_bytes_;
    }
  }

 private:
  std::uintptr_t next_ = 0;  // no pointer, as it may leave the operand
  std::int64_t stride_bytes_ = 0, length_bytes_ = 0, lines_left_ = 0, lines_per_step_ = 0;
};

/// d = c + a × b for a few vectors' worth of columns. Only b need have whole vectors.
struct Panel {
  Floats d, c, b;
  const float* a;
  /// Between a's columns, which are then contiguous. If 0, a's rows are, and `a_row_pitch` apart.
  std::int64_t a_column_pitch;
  std::int64_t rows, cols, depth;
  bool zeros_hide;
  Lookahead next_a, next_b;
};

template <int rows, int vectors, bool by_columns, bool zeros_hide = false>
HWY_INLINE void multiply_patch(const Panel& panel, std::int64_t first_row) {
  constexpr std::int64_t a_row_stride = by_columns ? 1 : a_row_pitch;
  constexpr int last = vectors - 1;
  const std::int64_t last_lanes = panel.cols - last * lanes;
  Vec sums[rows][vectors];
  const Floats c = panel.c.from(first_row, 0);
#pragma GCC unroll 16
  for (int i = 0; i < rows; ++i) {
#pragma GCC unroll 4
    for (int v = 0; v < last; ++v) sums[i][v] = load(c.row(i) + v * lanes);
    sums[i][last] = load_first(c.row(i) + last * lanes, last_lanes);
  }
  const float* a = panel.a + first_row * a_row_stride;
  const float* b = panel.b.data;
#pragma GCC unroll 2
  for (std::int64_t k = 0; k < panel.depth; ++k) {
    Vec b_row[vectors];
#pragma GCC unroll 4
    for (int v = 0; v < vectors; ++v) b_row[v] = load(b + v * lanes);
#pragma GCC unroll 16
    for (int i = 0; i < rows; ++i) {
      const Vec factor = splat(a[i * a_row_stride]);
#pragma GCC unroll 4
      for (int v = 0; v < vectors; ++v) {
        Vec sum = fused(factor, b_row[v], sums[i][v]);
        if constexpr (zeros_hide) {
          const auto is_hidden = hn::AndNot(hn::IsFinite(factor), hn::Eq(b_row[v], hn::Zero(tag)));
          sum = hn::IfThenElse(is_hidden, sums[i][v], sum);
        }
        sums[i][v] = sum;
      }
    }
    a += by_columns ? panel.a_column_pitch : 1;
    b += panel.b.row_stride;
  }
  const Floats d = panel.d.from(first_row, 0);
#pragma GCC unroll 16
  for (int i = 0; i < rows; ++i) {
#pragma GCC unroll 4
    for (int v = 0; v < last; ++v) store(sums[i][v], d.row(i) + v * lanes);
    store_first(sums[i][last], d.row(i) + last * lanes, last_lanes);
  }
}

template <int vectors, bool by_columns>
HWY_NOINLINE void multiply_rows(Panel& panel) {
  constexpr int tall = patch_rows(vectors);
  std::int64_t i = 0;
  if (panel.zeros_hide) {
    for (; i < panel.rows; ++i) multiply_patch<1, vectors, by_columns, true>(panel, i);
  }
  // Patches of 4 rows are as fast as any, and 2 left over would not be.
  const std::int64_t tall_rows = tall == 6 && panel.rows % 6 == 2 ? panel.rows - 8 : panel.rows;
  for (; i + tall <= tall_rows; i += tall) {
    panel.next_a.step();
    panel.next_b.step();
    multiply_patch<tall, vectors, by_columns>(panel, i);
  }
  if constexpr (tall > 8) {
    for (; i + 8 <= panel.rows; i += 8) multiply_patch<8, vectors, by_columns>(panel, i);
  }
  for (; i + 4 <= panel.rows; i += 4) multiply_patch<4, vectors, by_columns>(panel, i);
  for (; i < panel.rows; ++i) multiply_patch<1, vectors, by_columns>(panel, i);
}

template <int vectors = panel_vectors>
HWY_INLINE void multiply_panel(Panel& panel) {
  if constexpr (vectors > 1) {
    if (panel.cols <= (vectors - 1) * lanes) return multiply_panel<vectors - 1>(panel);
  }
  if (panel.a_column_pitch != 0) return multiply_rows<vectors, true>(panel);
  multiply_rows<vectors, false>(panel);
}

/// The columns of the next panel. The last two are made alike, since one vector alone is slow.
HWY_INLINE std::int64_t next_panel_cols(std::int64_t cols_left) {
  if (cols_left <= panel_cols) return cols_left;
  return std::min(panel_cols, whole_vectors((cols_left + 1) / 2));
}

}  // namespace fusemax::kernels::HWY_NAMESPACE
