// Reductions down the columns, a row at a time in ascending order.

namespace fusemax::kernels::HWY_NAMESPACE {

struct Sum {
  static HWY_INLINE Vec start(Vec /*b*/) { return hn::Zero(tag); }
  static HWY_INLINE Vec step(Vec total, Vec value) { return hn::Add(total, value); }
  static HWY_INLINE Vec finish(Vec total, Vec b) { return hn::Add(total, b); }
};

struct SumOfSquares : Sum {
  static HWY_INLINE Vec step(Vec total, Vec value) { return fused(value, value, total); }
};

struct Largest {
  static HWY_INLINE Vec start(Vec b) { return b; }
  static HWY_INLINE Vec step(Vec total, Vec value) { return larger(total, value); }
  static HWY_INLINE Vec finish(Vec total, Vec /*b*/) { return total; }
};

template <typename Reduction, int vectors>
HWY_INLINE void reduce_vectors(Floats a, std::int64_t rows, float* totals,
                               std::int64_t count = lanes) {
  Vec sums[vectors];
#pragma GCC unroll 8
  for (int v = 0; v < vectors; ++v) sums[v] = load(totals + v * lanes);
  for (std::int64_t i = 0; i < rows; ++i) {
#pragma GCC unroll 8
    for (int v = 0; v < vectors; ++v) {
      sums[v] = Reduction::step(sums[v], load_first(a.row(i) + v * lanes, count));
    }
  }
#pragma GCC unroll 8
  for (int v = 0; v < vectors; ++v) store(sums[v], totals + v * lanes);
}

template <typename Reduction>
std::uint64_t reduce(const Task& task, Scratch& scratch) {
  constexpr int chains = 8;  // independent sums, which hide the adder's latency
  float* totals = scratch.staged[3].data();
  std::uint64_t overflows = 0;
  for (std::int64_t j = 0, cols = 0; j < task.cols; j += cols) {
    cols = std::min(task.cols - j, Scratch::block_cols);
    const float* b = stage(task.b.from(0, j), 1, cols, scratch.staged[1].data()).data;
    const auto count_at = [cols](std::int64_t n) { return std::min(lanes, cols - n); };
    for (std::int64_t n = 0; n < cols; n += lanes)
      store(Reduction::start(load_first(b + n, count_at(n))), totals + n);
    for (std::int64_t i = 0, rows = 0; i < task.rows; i += rows) {
      rows = strip_rows(task.rows - i, cols);
      const Floats a = stage(task.a.from(i, j), rows, cols, scratch.staged[0].data());
      std::int64_t n = 0;
      for (; n + chains * lanes <= cols; n += chains * lanes) {
        reduce_vectors<Reduction, chains>(a.from(0, n), rows, totals + n);
      }
      for (; n + 2 * lanes <= cols; n += 2 * lanes) {
        reduce_vectors<Reduction, 2>(a.from(0, n), rows, totals + n);
      }
      for (; n < cols; n += lanes)
        reduce_vectors<Reduction, 1>(a.from(0, n), rows, totals + n, count_at(n));
    }
    const View d = task.d.from(0, j);
    const bool is_in_place = task.d_is_slot && has_float_rows(d);
    float* results = is_in_place ? as_floats(d).data : totals;
    for (std::int64_t n = 0; n < cols; n += lanes) {
      store_first(Reduction::finish(load(totals + n), load_first(b + n, count_at(n))), results + n,
                  count_at(n));
    }
    if (!is_in_place) overflows += narrow({totals, 0}, 1, cols, d, task.rounding);
  }
  return overflows;
}

}  // namespace fusemax::kernels::HWY_NAMESPACE
