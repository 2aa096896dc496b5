// The operations whose result at (i, j) depends only on their sources at (i, j).

namespace fusemax::kernels::HWY_NAMESPACE {

struct ElementBlock {
  Floats d, a, b, c;
  std::int64_t rows, cols;
  float scale;
  std::int64_t diagonal;
};

template <fmx_opcode_t opcode>
HWY_INLINE Vec apply(Vec a, Vec b, Vec c, Vec scale) {
  const Vec zero = hn::Zero(tag);
  const Vec hidden = splat(-infinity);
  switch (opcode) {
    case FMX_OP_ADD:
      return hn::Add(a, b);
    case FMX_OP_SUBTRACT:
      return hn::Sub(a, b);
    case FMX_OP_MULTIPLY:
      return hn::Mul(a, b);
    case FMX_OP_MULTIPLY_ADD:
      return fused(a, b, c);
    case FMX_OP_DIVIDE:
      return hn::IfThenZeroElse(hn::And(hn::Eq(a, zero), hn::Eq(b, zero)), hn::Div(a, b));
    case FMX_OP_MAX:
      return larger(a, b);
    case FMX_OP_EXP:
      return power_of_two(hn::Mul(hn::Sub(a, b), scale));
    case FMX_OP_RSQRT:
      return hn::Div(splat(1), hn::Sqrt(a));
    case FMX_OP_GELU:
      return gelu(gelu_erf_polynomial, a);
    case FMX_OP_GELU_TANH:
      return gelu(gelu_tanh_polynomial, a);
    case FMX_OP_MASK:
      return hn::IfThenElse(hn::Eq(b, zero), hidden, a);
    case FMX_OP_BIAS:
      return hn::IfThenElse(hn::Eq(b, hidden), hidden, fused(a, scale, b));
    default:
      return hn::Mul(a, scale);
  }
}

/// All the results come before the first store, so that their chains of steps interleave.
template <fmx_opcode_t opcode, int vectors>
HWY_INLINE void map_vectors(const ElementBlock& block, std::int64_t i, std::int64_t first,
                            Vec scale) {
  Vec results[vectors];
#pragma GCC unroll 4
  for (int v = 0; v < vectors; ++v) {
    const std::int64_t j = first + v * lanes;
    const Vec a = load(block.a.row(i) + j);
    if constexpr (opcode == FMX_OP_MASK_TRIANGLE) {
      const std::int64_t hidden = std::clamp(i - j - block.diagonal, std::int64_t{0}, lanes);
      results[v] = hn::IfThenElse(hn::FirstN(tag, hidden), splat(-infinity), a);
    } else {
      results[v] = apply<opcode>(a, load(block.b.row(i) + j), load(block.c.row(i) + j), scale);
    }
  }
#pragma GCC unroll 4
  for (int v = 0; v < vectors; ++v) store(results[v], block.d.row(i) + first + v * lanes);
}

template <fmx_opcode_t opcode>
void map_block(const ElementBlock& shared) {
  const ElementBlock block = shared;  // which no store can alias
  constexpr bool is_long =
      opcode == FMX_OP_EXP || opcode == FMX_OP_GELU || opcode == FMX_OP_GELU_TANH;
  constexpr int group = is_long && FUSEMAX_X86_VECTORS ? 4 : 1;
  const Vec scale = splat(block.scale * (opcode == FMX_OP_EXP ? std::numbers::log2e_v<float> : 1));
  for (std::int64_t i = 0; i < block.rows; ++i) {
    std::int64_t j = 0;
    for (; group > 1 && j + group * lanes <= block.cols; j += group * lanes) {
      map_vectors<opcode, group>(block, i, j, scale);
    }
    for (; j < block.cols; j += lanes) map_vectors<opcode, 1>(block, i, j, scale);
  }
}

struct ElementKernel {
  void (*map)(const ElementBlock&);
  int sources;
};

template <fmx_opcode_t opcode>
constexpr auto find_map() -> void (*)(const ElementBlock&) {
  if constexpr (opcode >= FMX_OP_COPY && opcode < FMX_OP_REDUCE_SUM) return map_block<opcode>;
  return nullptr;
}

inline ElementKernel element_kernel(fmx_opcode_t opcode) {
#define FMX_X(name, code, mnemonic, sources, meaning) \
  if (opcode == FMX_OP_##name) return {find_map<FMX_OP_##name>(), sources};
  FMX_OPERATIONS(FMX_X)
#undef FMX_X
  return {};
}

inline std::uint64_t elementwise(const Task& task, Scratch& scratch) {
  const ElementKernel kernel = element_kernel(task.opcode);
  std::uint64_t overflows = 0;
  for (std::int64_t j = 0, cols = 0; j < task.cols; j += cols) {
    cols = strip_cols(task.cols - j, Scratch::block_cols);
    const std::int64_t block_rows = Scratch::staged_values / whole_vectors(cols);
    const bool is_in_place = task.d_is_slot && is_floats(task.d, cols);
    for (std::int64_t i = 0; i < task.rows; i += block_rows) {
      const std::int64_t rows = std::min(block_rows, task.rows - i);
      const Floats a = stage(task.a.from(i, j), rows, cols, scratch.staged[0].data());
      ElementBlock block{{scratch.staged[3].data(), whole_vectors(cols)},
                         a,
                         a,
                         a,
                         rows,
                         cols,
                         task.scale,
                         task.diagonal - i + j};
      if (kernel.sources > 1)
        block.b = stage(task.b.from(i, j), rows, cols, scratch.staged[1].data());
      if (kernel.sources > 2)
        block.c = stage(task.c.from(i, j), rows, cols, scratch.staged[2].data());
      const View d = task.d.from(i, j);
      if (is_in_place) block.d = as_floats(d);
      kernel.map(block);
      if (!is_in_place) overflows += narrow(block.d, rows, cols, d, task.rounding);
    }
  }
  return overflows;
}

}  // namespace fusemax::kernels::HWY_NAMESPACE
