// The operations whose result at (i, j) depends only on their sources at (i, j).

namespace fusemax::kernels::HWY_NAMESPACE {

struct ElementBlock {
  Floats d, a, b, c;
  std::int64_t rows, cols;
  float scale;
  std::int64_t diagonal;
  bool is_final;  ///< d is in the global buffer, so its bits need their canonical form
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
      return product(a, b);
    case FMX_OP_MULTIPLY_ADD:
      return fused(a, b, c);
    case FMX_OP_DIVIDE:
      return hn::IfThenZeroElse(hn::And(hn::Eq(a, zero), hn::Eq(b, zero)), hn::Div(a, b));
    case FMX_OP_MAX:
      return larger(a, b);
    case FMX_OP_EXP:
      return power_of_two(product(hn::Sub(a, b), scale));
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
      return product(a, scale);
  }
}

/// All the results come before the first store, so that their chains of steps interleave.
template <fmx_opcode_t opcode, int vectors>
HWY_INLINE void map_vectors(const ElementBlock& block, std::int64_t i, std::int64_t first,
                            Vec scale, std::int64_t count = lanes) {
  // Arithmetic flushes its own results.
  constexpr bool only_chooses =
      opcode == FMX_OP_MAX || opcode == FMX_OP_MASK || opcode == FMX_OP_MASK_TRIANGLE;
  Vec results[vectors];
#pragma GCC unroll 4
  for (int v = 0; v < vectors; ++v) {
    const std::int64_t j = first + v * lanes;
    const Vec a = load_first(block.a.row(i) + j, count);
    if constexpr (opcode == FMX_OP_MASK_TRIANGLE) {
      const std::int64_t hidden = std::clamp(i - j - block.diagonal, std::int64_t{0}, lanes);
      results[v] = hn::IfThenElse(hn::FirstN(tag, hidden), splat(-infinity), a);
    } else {
      results[v] = apply<opcode>(a, load_first(block.b.row(i) + j, count),
                                 load_first(block.c.row(i) + j, count), scale);
    }
  }
#pragma GCC unroll 4
  for (int v = 0; v < vectors; ++v) {
    if (block.is_final) results[v] = canonical(only_chooses ? flushed(results[v]) : results[v]);
    store_first(results[v], block.d.row(i) + first + v * lanes, count);
  }
}

template <fmx_opcode_t opcode>
void map_block(const ElementBlock& shared) {
  const ElementBlock block = shared;  // which no store can alias
  constexpr bool is_long =
      opcode == FMX_OP_EXP || opcode == FMX_OP_GELU || opcode == FMX_OP_GELU_TANH;
  constexpr int group = is_long && FUSEMAX_X86_VECTORS ? 4 : 1;
  const Vec scale = opcode == FMX_OP_EXP
                        ? product(splat(block.scale), splat(std::numbers::log2e_v<float>))
                        : splat(block.scale);
  for (std::int64_t i = 0; i < block.rows; ++i) {
    std::int64_t j = 0;
    for (; group > 1 && j + group * lanes <= block.cols; j += group * lanes) {
      map_vectors<opcode, group>(block, i, j, scale);
    }
    for (; j + lanes <= block.cols; j += lanes) map_vectors<opcode, 1>(block, i, j, scale);
    if (j < block.cols) map_vectors<opcode, 1>(block, i, j, scale, block.cols - j);
  }
}

using ElementKernel = void (*)(const ElementBlock&);

template <fmx_opcode_t opcode>
constexpr ElementKernel find_map() {
  if constexpr (opcode >= FMX_OP_COPY && opcode < FMX_OP_REDUCE_SUM) return map_block<opcode>;
  return nullptr;
}

inline ElementKernel element_kernel(fmx_opcode_t opcode) {
  switch (opcode) {
#define FMX_X(name, code, mnemonic, sources, meaning) \
  case FMX_OP_##name:                                 \
    return find_map<FMX_OP_##name>();
    FMX_OPERATIONS(FMX_X)  // NOLINT(bugprone-branch-clone)
#undef FMX_X
    default:
      return nullptr;
  }
}

inline std::uint64_t elementwise(const Task& task, Scratch& scratch) {
  const ElementKernel map = element_kernel(task.opcode);
  const unsigned sources = source_count(task.opcode);
  if (has_float_rows(task.d) && has_float_rows(task.a) && (sources < 2 || has_float_rows(task.b)) &&
      (sources < 3 || has_float_rows(task.c))) {
    const Floats a = as_floats(task.a);
    map({as_floats(task.d), a, sources > 1 ? as_floats(task.b) : a,
         sources > 2 ? as_floats(task.c) : a, task.rows, task.cols, task.scale, task.diagonal,
         !task.d_is_slot});
    return 0;
  }
  std::uint64_t overflows = 0;
  for (std::int64_t j = 0, cols = 0; j < task.cols; j += cols) {
    cols = std::min(task.cols - j, Scratch::block_cols);
    const bool is_in_place = has_float_rows(task.d);
    for (std::int64_t i = 0, rows = 0; i < task.rows; i += rows) {
      rows = strip_rows(task.rows - i, cols);
      const auto source = [&](const View& view, std::size_t index) {
        return stage(view.from(i, j), rows, cols, scratch.staged[index].data());
      };
      const Floats a = source(task.a, 0);
      const View d = task.d.from(i, j);
      const ElementBlock block{
          .d = is_in_place ? as_floats(d) : Floats{scratch.staged[3].data(), whole_vectors(cols)},
          .a = a,
          .b = sources > 1 ? source(task.b, 1) : a,
          .c = sources > 2 ? source(task.c, 2) : a,
          .rows = rows,
          .cols = cols,
          .scale = task.scale,
          .diagonal = task.diagonal - i + j,
          .is_final = is_in_place && !task.d_is_slot};
      map(block);
      if (!is_in_place) overflows += narrow(block.d, rows, cols, d, task.rounding);
    }
  }
  return overflows;
}

}  // namespace fusemax::kernels::HWY_NAMESPACE
