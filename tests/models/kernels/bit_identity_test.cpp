// Random operations give the scalar definition's bits on every target and number of threads.
#include <gtest/gtest.h>

#include <cmath>
#include <cstring>
#include <deque>
#include <random>

#include "scalar_arrays.hpp"

namespace fusemax {
namespace {

struct OperationKind {
  fmx_opcode_t opcode;
  const char* mnemonic;
  int sources;
};

void PrintTo(const OperationKind& kind, std::ostream* out) { *out << kind.mnemonic; }

std::vector<OperationKind> array_operations() {
#define FMX_X(name, opcode, mnemonic, sources, meaning) {FMX_OP_##name, mnemonic, sources},
  std::vector<OperationKind> kinds{FMX_OPERATIONS(FMX_X)};
#undef FMX_X
  std::erase_if(kinds, [](const OperationKind& kind) { return kind.opcode < FMX_OP_MATMUL; });
  return kinds;
}

/// Each space ends with its last operand's last element, so that a sanitizer sees any overrun.
class RandomOperation {
 public:
  RandomOperation(const OperationKind& kind, unsigned seed) : random_(seed * 256 + kind.opcode) {
    const bool is_product = kind.opcode == FMX_OP_MATMUL;
    operation.opcode = kind.opcode;
    operation.flags = below(2) == 0 ? FMX_FLAG_SATURATE_LOW : 0;
    operation.scale = kind.opcode == FMX_OP_COPY ? pick({1.0F, 0.25F}) : pick({1.0F, -0.3F, 9.0F});
    choose_shape(is_product);
    operation.diagonal = below(2 * operation.cols + operation.rows) - 2 * operation.cols;
    odd_one_in_ = pick({4, 300, 1 << 30});
    is_near_underflow_ = seed % 5 == 0;
    const std::int64_t rows = operation.rows, cols = operation.cols, depth = operation.depth;
    const std::int64_t result_rows = kind.opcode >= FMX_OP_REDUCE_SUM ? 1 : rows;
    operation.d = place(result_rows, cols, cols + pick({0, 3, 16}), 1, false);
    auto& [a, b, c] = operation.sources;
    if (is_product) {
      const auto strides = pick<std::pair<std::int64_t, std::int64_t>>(
          {{depth + 1, 1}, {1, rows}, {1, rows + 5}, {-2, 3}, {0, 1}, {1, 0}});
      a = place(rows, depth, strides.first, strides.second, false);
      b = place(depth, cols, pick<std::int64_t>({cols, cols + 7, -cols, 0}), 1, false);
      c = source(rows, cols, true);
      return;
    }
    a = source(rows, cols, kind.opcode < FMX_OP_REDUCE_SUM);
    if (kind.sources > 1) b = source(result_rows, cols, true);
    if (kind.sources > 2) c = source(rows, cols, true);
  }

  Operation operation;
  Chip chip;

 private:
  std::int64_t below(std::int64_t limit) { return static_cast<std::int64_t>(random_() % limit); }
  template <typename T>
  T pick(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }
  std::uint64_t size() {
    return pick<std::int64_t>(
        {1, 1 + below(8), 1 + below(20), 16 + 16 * below(9), 1 + below(150), 256 + below(40)});
  }

  void choose_shape(bool is_product) {
    do {
      operation.rows = size();
      operation.cols = size();
      operation.depth = is_product ? size() : 1;
    } while (operation.rows * operation.cols * operation.depth > (is_product ? 300'000 : 20'000));
  }

  float value() {
    // Their products and quotients lie a few last places either side of the least normal number.
    if (is_near_underflow_) {
      const float near_one = 1 + static_cast<float>(below(9) - 4) * 0x1p-23F;
      return near_one * pick({0x1p-63F, 0x1p-63F, -0x1p-63F, 0x1p63F, 0x1p-125F, 0.0F});
    }
    if (below(odd_one_in_) == 0) {
      return pick({0.0F, -0.0F, 0.0F, INFINITY, -INFINITY, -NAN, 1e-40F, -2e-38F, 3e-6F, 65504.0F,
                   -65519.0F, 3.4e38F, -3.39e38F, 88.5F, -87.3F});
    }
    return below(8) == 0 ? 0 : static_cast<float>(below(1 << 24)) * 0x1p-21F - 4;
  }

  Operand source(std::int64_t rows, std::int64_t cols, bool may_be_destination) {
    const std::int64_t form = below(8);
    if (form == 0) return {.constant = value()};
    if (form == 1 && may_be_destination) return operation.d;
    if (form == 2) return place(rows, cols, pick({0, 1, 3}), 0, true);
    return place(rows, cols, pick<std::int64_t>({cols, cols, cols + 5, 0, -1}), 1, true);
  }

  Operand place(std::int64_t rows, std::int64_t cols, std::int64_t row_stride,
                std::int64_t col_stride, bool may_be_bytes) {
    Operand operand{
        .space = pick({FMX_SPACE_GLOBAL, FMX_SPACE_GLOBAL, FMX_SPACE_TILE, FMX_SPACE_LINK}),
        .row_stride = row_stride,
        .col_stride = col_stride};
    if (operand.space == FMX_SPACE_GLOBAL) {
      operand.dtype = pick({FMX_DTYPE_FP16, FMX_DTYPE_BF16, FMX_DTYPE_FP32});
      if (may_be_bytes && below(5) == 0) operand.dtype = FMX_DTYPE_U8;
    }
    std::vector<std::uint8_t>& space = chip.space(operand.space);
    const std::int64_t bytes = fmx_dtype_bytes(operand.dtype);
    const std::int64_t start = (space.size() + 3) / 4 * 4 + below(3) * bytes;
    const std::int64_t count = (rows - 1) * std::abs(row_stride) + (cols - 1) * col_stride + 1;
    operand.address = start + (row_stride < 0 ? (1 - rows) * row_stride * bytes : 0);
    space.resize(start + count * bytes);
    for (std::int64_t n = 0; n < count; ++n) {
      if (operand.dtype == FMX_DTYPE_U8) {
        space[start + n] = pick({0, 1, 200});
      } else {
        encode_scalar(value(), operand.dtype, &space[start + n * bytes]);
      }
    }
    return operand;
  }

  std::mt19937_64 random_;
  int odd_one_in_ = 1;
  bool is_near_underflow_ = false;
};

/// Software sees a slot only through an operation, which flushes it and makes its NaNs canonical.
void make_slot_canonical(const Operation& operation, Chip& chip) {
  if (operation.d.space == FMX_SPACE_GLOBAL) return;
  const std::uint64_t rows = operation.opcode >= FMX_OP_REDUCE_SUM ? 1 : operation.rows;
  for (std::uint64_t i = 0; i < rows; ++i) {
    std::uint8_t* element = chip.element(operation.d, i, 0);
    for (std::uint64_t j = 0; j < operation.cols; ++j, element += sizeof(float)) {
      encode_scalar(flush_scalar(decode_scalar(element, FMX_DTYPE_FP32)), FMX_DTYPE_FP32, element);
    }
  }
}

class BitIdentity : public testing::TestWithParam<OperationKind> {};

TEST_P(BitIdentity, MatchesTheScalarDefinition) {
  std::deque<Kernels> engines;
  for (const SimdTarget target : simd_targets) {
    if (is_supported(target)) engines.emplace_back(KernelOptions{1, target});
  }
  for (const unsigned threads : {2, 7}) engines.emplace_back(KernelOptions{threads});
  for (unsigned seed = 0; seed < (GetParam().opcode == FMX_OP_MATMUL ? 250 : 40); ++seed) {
    const RandomOperation input(GetParam(), seed);
    Chip expected = input.chip;
    const std::uint64_t overflows = execute_scalar(input.operation, expected);
    for (Kernels& engine : engines) {
      SCOPED_TRACE(testing::Message() << "seed " << seed << ", " << simd_target_name(engine.simd())
                                      << ", " << engine.threads() << " threads");
      Chip actual = input.chip;
      ASSERT_EQ(engine.execute(input.operation, actual.memory()).overflows, overflows);
      make_slot_canonical(input.operation, actual);
      ASSERT_TRUE(actual.global == expected.global);
      ASSERT_TRUE(actual.tile == expected.tile);
      ASSERT_TRUE(actual.link == expected.link);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Kernels, BitIdentity, testing::ValuesIn(array_operations()),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace fusemax
