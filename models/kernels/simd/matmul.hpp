// The matrix product. Blocking changes only which sums are in registers at a time: each element is
// one chain of fused multiply-adds over ascending k.

namespace fusemax::kernels::HWY_NAMESPACE {

// As many sums as the registers hold beside a row of b and an element of a.
constexpr int panel_vectors = HWY_TARGET == HWY_AVX3 ? 4 : 2;
constexpr std::int64_t panel_cols = panel_vectors * lanes;
constexpr int patch_rows(int vectors) { return vectors * 2 > panel_vectors ? 6 : 8; }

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

/// d = c + a × b for a panel: a few vectors' worth of columns.
struct Panel {
  Floats d, c, b;
  const float* a;
  std::int64_t a_row_stride, a_depth_stride;
  std::int64_t rows, depth;
  Lookahead next_a, next_b;
};

template <int rows, int vectors, bool zeros_hide = false>
HWY_INLINE void multiply_patch(const Panel& panel, std::int64_t first_row) {
  Vec sums[rows][vectors];
  const Floats c = panel.c.from(first_row, 0);
#pragma GCC unroll 32
  for (int n = 0; n < rows * vectors; ++n) {
    sums[n / vectors][n % vectors] = load(c.row(n / vectors) + n % vectors * lanes);
  }
  const std::int64_t a_row_stride = panel.a_row_stride;
  const float* a = panel.a + first_row * a_row_stride;
  const float* b = panel.b.data;
#pragma GCC unroll 2
  for (std::int64_t k = 0; k < panel.depth; ++k) {
    Vec b_row[vectors];
#pragma GCC unroll 4
    for (int v = 0; v < vectors; ++v) b_row[v] = load(b + v * lanes);
#pragma GCC unroll 8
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
    a += panel.a_depth_stride;
    b += panel.b.row_stride;
  }
  const Floats d = panel.d.from(first_row, 0);
#pragma GCC unroll 32
  for (int n = 0; n < rows * vectors; ++n) {
    store(sums[n / vectors][n % vectors], d.row(n / vectors) + n % vectors * lanes);
  }
}

template <int vectors>
HWY_NOINLINE void multiply_panel(Panel& panel, bool zeros_hide) {
  constexpr int tall = patch_rows(vectors);
  std::int64_t i = 0;
  if (zeros_hide) {
    for (; i < panel.rows; ++i) multiply_patch<1, vectors, true>(panel, i);
  }
  for (; i + tall <= panel.rows; i += tall) {
    panel.next_a.step();
    panel.next_b.step();
    multiply_patch<tall, vectors>(panel, i);
  }
  for (; i + 4 <= panel.rows; i += 4) multiply_patch<4, vectors>(panel, i);
  for (; i < panel.rows; ++i) multiply_patch<1, vectors>(panel, i);
}

template <int vectors = panel_vectors>
HWY_INLINE void multiply_columns(Panel& panel, std::int64_t cols, bool zeros_hide) {
  if constexpr (vectors > 1) {
    if (cols <= (vectors - 1) * lanes)
      return multiply_columns<vectors - 1>(panel, cols, zeros_hide);
  }
  multiply_panel<vectors>(panel, zeros_hide);
}

inline bool is_all_finite(Floats values, std::int64_t rows, std::int64_t cols) {
  auto largest = hn::Zero(bits_tag);
  for (std::int64_t i = 0; i < rows; ++i) {
    for (std::int64_t j = 0; j < cols; j += lanes) {
      largest = hn::Max(largest, hn::BitCast(bits_tag, hn::Abs(load(values.row(i) + j))));
    }
  }
  return hn::AllTrue(tag, hn::IsFinite(hn::BitCast(tag, largest)));
}

inline bool is_by_columns(const View& a) { return a.row_stride == 1 && a.col_stride != 1; }

/// Widens a block of a along whichever axis is contiguous. Returns whether it needs the slow path.
inline bool stage_a(const View& a, bool zeros_hide, Panel& panel, Scratch& scratch) {
  const std::int64_t lines = is_by_columns(a) ? panel.depth : panel.rows;
  const std::int64_t length = is_by_columns(a) ? panel.rows : panel.depth;
  // An odd number of cache lines spreads the lines over the cache's sets.
  const Floats staged{scratch.a_block.data(), ((length + 15) / 16 | 1) * 16};
  widen(is_by_columns(a) ? a.transposed() : a, lines, length, staged);
  panel.a = staged.data;
  panel.a_row_stride = is_by_columns(a) ? 1 : staged.row_stride;
  panel.a_depth_stride = is_by_columns(a) ? staged.row_stride : 1;
  return zeros_hide && !is_all_finite(staged, lines, length);
}

/// Aims the panel's prefetches at the blocks of a and b that start at depth `k`.
inline void look_ahead(const Task& task, std::int64_t k, Panel& panel) {
  const std::int64_t depth = std::min(Scratch::block_depth, task.depth - k);
  const std::int64_t patches = task.rows / patch_rows(panel_vectors) * (task.cols / panel_cols);
  if (depth == 0 || patches == 0) return;
  const View a = task.a.from(0, k);
  panel.next_a = is_by_columns(a) ? Lookahead(a.transposed(), depth, task.rows, patches)
                                  : Lookahead(a, task.rows, depth, patches);
  panel.next_b = Lookahead(task.b.from(k, 0), depth, task.cols, patches);
}

/// The task has at most Scratch::block_rows rows and Scratch::block_cols columns.
inline std::uint64_t multiply_block(const Task& task, Scratch& scratch) {
  const bool is_in_place = task.d_is_slot && is_floats(task.d, task.cols);
  const Floats sums =
      is_in_place ? as_floats(task.d)
                  : Floats{scratch.sums.data(), whole_vectors(task.cols) + Scratch::max_lanes};
  Floats start = sums;
  if (task.c.row_stride == 0 || is_floats(task.c, task.cols)) {
    start = stage(task.c, task.rows, task.cols, scratch.staged[2].data());
  } else {
    widen(task.c, task.rows, task.cols, sums);
  }
  Panel panel{.rows = task.rows};
  for (std::int64_t k = 0; k < task.depth; k += Scratch::block_depth) {
    panel.depth = std::min(Scratch::block_depth, task.depth - k);
    const bool zeros_hide = stage_a(task.a.from(0, k), task.zeros_hide, panel, scratch);
    look_ahead(task, k + panel.depth, panel);
    for (std::int64_t j = 0; j < task.cols; j += panel_cols) {
      const std::int64_t cols = std::min(panel_cols, task.cols - j);
      panel.b = {scratch.b_panel.data(), whole_vectors(cols)};
      widen(task.b.from(k, j), panel.depth, cols, panel.b);
      panel.c = start.from(0, j);
      panel.d = sums.from(0, j);
      multiply_columns(panel, cols, zeros_hide);
    }
    start = sums;
  }
  return is_in_place ? 0 : narrow(sums, task.rows, task.cols, task.d, task.rounding);
}

inline std::uint64_t matmul(const Task& task, Scratch& scratch) {
  std::uint64_t overflows = 0;
  for (std::int64_t j = 0; j < task.cols; j += Scratch::block_cols) {
    for (std::int64_t i = 0; i < task.rows; i += Scratch::block_rows) {
      const Task block = task.part(i, j, std::min(Scratch::block_rows, task.rows - i),
                                   std::min(Scratch::block_cols, task.cols - j));
      overflows += multiply_block(block, scratch);
    }
  }
  return overflows;
}

}  // namespace fusemax::kernels::HWY_NAMESPACE
