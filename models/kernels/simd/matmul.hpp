// The matrix product. Blocking changes only which sums are in registers at a time: each element is
// one chain of fused multiply-adds over ascending k.

namespace fusemax::kernels::HWY_NAMESPACE {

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

/// Widens a block of a along whichever axis is contiguous.
inline void stage_a(const View& a, const Task& task, Panel& panel, Scratch& scratch) {
  using Kept = Scratch::KeptBlock;
  const bool by_columns = is_by_columns(a);
  const std::int64_t lines = by_columns ? panel.depth : panel.rows;
  const std::int64_t length = by_columns ? panel.rows : panel.depth;
  panel.a_column_pitch = by_columns ? ((length + 15) / 16 | 1) * 16 : 0;
  const std::int64_t pitch = by_columns ? panel.a_column_pitch : a_row_pitch;
  const auto widen_to = [&](float* room) {
    const Floats staged{room, pitch};
    widen(by_columns ? a.transposed() : a, lines, length, staged);
    panel.a = room;
    return staged;
  };
  // A narrow type lies in the global buffer, so no write to a slot can change it.
  if (panel.rows > Kept::most_rows || task.cols > Scratch::panel_cols ||
      a.dtype == FMX_DTYPE_FP32) {
    const Floats staged = widen_to(scratch.a_block.data());
    panel.zeros_hide = task.zeros_hide && !is_all_finite(staged, lines, length);
    return;
  }
  auto* kept = std::ranges::find_if(scratch.kept, [&](const Kept& block) {
    return block.from == a && block.rows == panel.rows && block.depth == panel.depth;
  });
  if (kept == scratch.kept.end()) {
    kept = &scratch.kept[scratch.next_kept++ % scratch.kept.size()];
    widen_to(kept->values.data());
    kept->from = a;
    kept->rows = panel.rows;
    kept->depth = panel.depth;
    kept->extent = a.extent(panel.rows, panel.depth);
    kept->is_finite = false;
  }
  panel.a = kept->values.data();
  if (task.zeros_hide && !kept->is_finite) {
    kept->is_finite = is_all_finite({kept->values.data(), pitch}, lines, length);
  }
  panel.zeros_hide = task.zeros_hide && !kept->is_finite;
}

/// A panel of b that is fp32 already is copied only if its rows would crowd the cache's sets.
inline void stage_b(const View& b, Panel& panel, Scratch& scratch) {
  if (has_float_rows(b) && panel.cols % lanes == 0 &&
      std::abs(b.row_stride) <= Scratch::panel_cols) {
    panel.b = as_floats(b);
    return;
  }
  panel.b = {scratch.b_panel.data(), whole_vectors(panel.cols)};
  widen(b, panel.depth, panel.cols, panel.b);
}

/// Aims the panel's prefetches at the blocks of a and b that start at depth `k`.
inline void look_ahead(const Task& task, std::int64_t k, Panel& panel) {
  const std::int64_t depth = std::min(Scratch::block_depth, task.depth - k);
  if (depth == 0) return;
  const std::int64_t patches = task.rows / patch_rows(panel_vectors) * (task.cols / panel_cols);
  if (patches == 0) return;
  const View a = task.a.from(0, k);
  panel.next_a = is_by_columns(a) ? Lookahead(a.transposed(), depth, task.rows, patches)
                                  : Lookahead(a, task.rows, depth, patches);
  panel.next_b = Lookahead(task.b.from(k, 0), depth, task.cols, patches);
}

/// The task has at most Scratch::block_rows rows and Scratch::block_cols columns.
inline std::uint64_t multiply_block(const Task& task, Scratch& scratch) {
  const bool is_in_place = task.d_is_slot && has_float_rows(task.d);
  const Floats sums =
      is_in_place ? as_floats(task.d)
                  : Floats{scratch.sums.data(), whole_vectors(task.cols) + Scratch::max_lanes};
  Floats start = sums;
  if (has_float_rows(task.c)) {
    start = as_floats(task.c);
  } else if (task.c.row_stride == 0) {
    start = stage(task.c, task.rows, task.cols, scratch.staged[2].data());
  } else if (is_in_place && task.cols % lanes != 0) {
    start = {scratch.sums.data(), whole_vectors(task.cols)};
    widen(task.c, task.rows, task.cols, start);
  } else {
    widen(task.c, task.rows, task.cols, sums);
  }
  Panel panel{.rows = task.rows};
  for (std::int64_t k = 0; k < task.depth; k += Scratch::block_depth) {
    panel.depth = std::min(Scratch::block_depth, task.depth - k);
    stage_a(task.a.from(0, k), task, panel, scratch);
    look_ahead(task, k + panel.depth, panel);
    for (std::int64_t j = 0; j < task.cols; j += panel.cols) {
      panel.cols = next_panel_cols(task.cols - j);
      stage_b(task.b.from(k, j), panel, scratch);
      panel.c = start.from(0, j);
      panel.d = sums.from(0, j);
      multiply_panel(panel);
    }
    start = sums;
  }
  return is_in_place ? 0 : narrow(sums, task.rows, task.cols, task.d, task.rounding);
}

/// Its columns would leave half of each vector idle, or more.
inline bool is_slim(const Task& task) {
  return 2 * task.cols <= lanes && task.rows >= 2 * lanes && task.depth >= lanes;
}

/// Widens a block whose columns may be the contiguous axis.
inline void widen_across(View from, std::int64_t rows, std::int64_t cols, Floats to,
                         Scratch& scratch) {
  if (from.is_column_major(rows, cols)) {
    const View turned{reinterpret_cast<std::uint8_t*>(scratch.a_block.data()), from.dtype, cols, 1};
    copy(turned, from, rows, cols);
    from = turned;
  }
  widen(from, rows, cols, to);
}

/// The same block as its transpose, with the vectors down the rows. Leaves d alone if zeros may
/// have something to hide.
inline std::optional<std::uint64_t> multiply_slim_block(const Task& task, Scratch& scratch) {
  static_assert(Scratch::max_lanes / 2 * Scratch::block_rows <= Scratch::staged_values);
  const Floats sums{scratch.staged[2].data(), whole_vectors(task.rows)};
  widen_across(task.c.transposed(), task.cols, task.rows, sums, scratch);
  const Floats factors{scratch.staged[1].data(), lanes};
  Panel panel{.a = factors.data, .a_column_pitch = factors.row_stride, .rows = task.cols};
  for (std::int64_t k = 0; k < task.depth; k += Scratch::block_depth) {
    panel.depth = std::min(Scratch::block_depth, task.depth - k);
    widen(task.b.from(k, 0), panel.depth, task.cols, factors);
    for (std::int64_t i = 0; i < task.rows; i += panel.cols) {
      panel.cols = next_panel_cols(task.rows - i);
      panel.b = {scratch.b_panel.data(), whole_vectors(panel.cols)};
      widen_across(task.a.from(i, k).transposed(), panel.depth, panel.cols, panel.b, scratch);
      panel.c = panel.d = sums.from(0, i);
      multiply_panel(panel);
    }
  }
  // Whatever is not finite in a row of a makes all the sums of that row so.
  if (task.zeros_hide && !is_all_finite(sums, 1, task.rows)) return std::nullopt;

  const View results = source_view(sums.data, FMX_DTYPE_FP32, 1, sums.row_stride);
  if (task.d_is_slot) {
    copy(task.d, results, task.rows, task.cols);
    return 0;
  }
  const Floats turned{scratch.sums.data(), lanes};
  widen(results, task.rows, task.cols, turned);
  return narrow(turned, task.rows, task.cols, task.d, task.rounding);
}

inline std::uint64_t multiply_any_block(const Task& task, Scratch& scratch) {
  const auto overflows = is_slim(task) ? multiply_slim_block(task, scratch) : std::nullopt;
  return overflows ? *overflows : multiply_block(task, scratch);
}

inline std::uint64_t matmul(const Task& task, Scratch& scratch) {
  if (task.rows <= Scratch::block_rows && task.cols <= Scratch::block_cols) {
    return multiply_any_block(task, scratch);
  }
  std::uint64_t overflows = 0;
  for (std::int64_t j = 0; j < task.cols; j += Scratch::block_cols) {
    for (std::int64_t i = 0; i < task.rows; i += Scratch::block_rows) {
      const Task block = task.part(i, j, std::min(Scratch::block_rows, task.rows - i),
                                   std::min(Scratch::block_cols, task.cols - j));
      overflows += multiply_any_block(block, scratch);
    }
  }
  return overflows;
}

}  // namespace fusemax::kernels::HWY_NAMESPACE
