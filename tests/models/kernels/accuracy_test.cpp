// The arrays' functions against float64, and the special values that software relies on.
#include <gtest/gtest.h>

#include <cfenv>
#include <cmath>
#include <numbers>
#include <vector>

#include "fusemax/models/kernels/kernels.hpp"
#include "fusemax/models/kernels/polynomials.hpp"

namespace fusemax {
namespace {

Operand fp32_row(fmx_space_t space, std::uint64_t first = 0) {
  return {.space = space, .address = first * sizeof(float), .col_stride = 1};
}

std::uint8_t* bytes_of(std::vector<float>& values) {
  return reinterpret_cast<std::uint8_t*>(values.data());
}

std::vector<float> evaluate(fmx_opcode_t opcode, std::vector<float> values, float b = 0) {
  const Operand row = fp32_row(FMX_SPACE_GLOBAL);
  Kernels().execute(
      {.opcode = opcode, .cols = values.size(), .d = row, .sources = {row, {.constant = b}}},
      {.global = bytes_of(values)});
  return values;
}

std::vector<float> evenly_spaced(double low, double high) {
  std::vector<float> values(400'001);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = low + (high - low) * i / 400'000;
  return values;
}

TEST(Exp, IsCloseToFloat64) {
  const std::vector<float> x = evenly_spaced(-87, 88.7);
  const std::vector<float> y = evaluate(FMX_OP_EXP, x);
  for (std::size_t i = 0; i < x.size(); ++i) {
    ASSERT_LE(std::fabs(y[i] / std::exp(double{x[i]}) - 1), 2e-7 + 8e-8 * std::fabs(x[i])) << x[i];
  }
}

TEST(Exp, HasExactEnds) {
  EXPECT_EQ(evaluate(FMX_OP_EXP, {0, -INFINITY, -87.4F, -1e30F, 88.8F, INFINITY}),
            (std::vector<float>{1, 0, 0, 0, INFINITY, INFINITY}));
  EXPECT_TRUE(std::isnan(evaluate(FMX_OP_EXP, {NAN})[0]));
}

// The targets scale by 2^n in different ways, which agree only for a mantissa in [1, 2).
TEST(Exp, PolynomialStaysBelowTwo) {
  float f = 1;
  for (int step = 0; step < 1000; ++step, f = std::nextafter(f, 0.0F)) {
    float sum = 0;
    for (int i = 5; i >= 0; --i) sum = std::fma(sum, f, kernels::exp2_polynomial.at(i));
    ASSERT_LT(sum, 2);
  }
}

TEST(Gelu, BothFormsAreCloseToFloat64) {
  const std::vector<float> inputs = evenly_spaced(-20, 20);
  const std::vector<float> erf_form = evaluate(FMX_OP_GELU, inputs);
  const std::vector<float> tanh_form = evaluate(FMX_OP_GELU_TANH, inputs);
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const double x = inputs[i];
    const double inner = std::sqrt(2 / std::numbers::pi) * (x + 0.044715 * x * x * x);
    ASSERT_NEAR(erf_form[i], x / 2 * std::erfc(-x / std::numbers::sqrt2), 3e-7) << x;
    ASSERT_NEAR(tanh_form[i], x / 2 * (1 + std::tanh(inner)), 4e-7) << x;
  }
}

TEST(Gelu, HasExactEnds) {
  for (const fmx_opcode_t opcode : {FMX_OP_GELU, FMX_OP_GELU_TANH}) {
    EXPECT_EQ(evaluate(opcode, {0, -16, -INFINITY, 1e30F, INFINITY}),
              (std::vector<float>{0, 0, 0, 1e30F, INFINITY}));
    EXPECT_TRUE(std::isnan(evaluate(opcode, {NAN})[0]));
  }
}

TEST(Divide, GivesZeroForZeroOverZero) {
  EXPECT_EQ(evaluate(FMX_OP_DIVIDE, {0, 1}, 0), (std::vector<float>{0, INFINITY}));
}

TEST(Start, GivesOverflowsAtOnceAfterTheWorkBeforeIt) {
  std::vector<float> values{300, 1, 0};
  const Operand row = fp32_row(FMX_SPACE_GLOBAL);
  Operand halves = fp32_row(FMX_SPACE_GLOBAL, 2);
  halves.dtype = FMX_DTYPE_FP16;
  const OnChipMemory chip{.global = bytes_of(values)};
  Kernels arrays;
  arrays.start({.opcode = FMX_OP_MULTIPLY, .cols = 2, .d = row, .sources = {row, row}}, chip);
  EXPECT_EQ(arrays.start({.cols = 2, .d = halves, .sources = {row}}, chip).overflows, 1U);
}

TEST(FloatMode, IgnoresAndRestoresTheCallers) {
  std::fesetround(FE_UPWARD);
  const float sum = evaluate(FMX_OP_ADD, {1}, 1e-20F)[0];
  const volatile float one = 1, tiny = 1e-40F;
  const volatile float sum_afterwards = one + tiny;
  std::fesetround(FE_TONEAREST);
  EXPECT_EQ(sum, 1);
  EXPECT_GT(sum_afterwards, 1);
}

float dot(std::vector<float> a, std::vector<float> b, fmx_space_t b_space) {
  const std::uint64_t depth = a.size();
  a.push_back(0);
  Kernels().execute({.opcode = FMX_OP_MATMUL,
                     .depth = depth,
                     .d = fp32_row(FMX_SPACE_GLOBAL, depth),
                     .sources = {fp32_row(FMX_SPACE_GLOBAL), {.space = b_space, .row_stride = 1}}},
                    {bytes_of(a), bytes_of(b), bytes_of(b)});
  return a.back();
}

TEST(Matmul, RoundsOnceForEachStepInAscendingOrder) {
  EXPECT_EQ(dot({1e8F, 1, -1e8F}, {1, 1, 1}, FMX_SPACE_LINK), 0);
  EXPECT_EQ(dot({1e8F, -1e8F, 1}, {1, 1, 1}, FMX_SPACE_LINK), 1);
  EXPECT_EQ(dot({-1, 1 + 0x1p-20F}, {1, 1 - 0x1p-20F}, FMX_SPACE_LINK), -0x1p-40F);
}

TEST(Underflow, IsJudgedAfterRoundingTo24Bits) {
  constexpr float least = 0x1p-126F;
  // (1 + x)(1 - x) is just below 1, and rounds to it. The last place below 1 is 2^-24.
  constexpr float above = (1 + 0x1p-23F) * 0x1p-63F, below = (1 - 0x1p-23F) * 0x1p-63F;
  EXPECT_EQ(evaluate(FMX_OP_MULTIPLY, {above, -above}, below), (std::vector{least, -least}));
  EXPECT_EQ(dot({above}, {below}, FMX_SPACE_LINK), least);
  EXPECT_EQ(evaluate(FMX_OP_MULTIPLY, {1 - 0x1p-24F}, least)[0], 0);
  EXPECT_EQ(dot({1, 0x1p-75F}, {least, -0x1p-76F}, FMX_SPACE_LINK), least);
  EXPECT_EQ(dot({1, 0x1.000002p-75F}, {least, -0x1p-76F}, FMX_SPACE_LINK), 0);
}

TEST(Matmul, AZeroInATileSlotHidesWhatIsNotFinite) {
  EXPECT_EQ(dot({NAN, 2, INFINITY}, {0, 3, -0.0F}, FMX_SPACE_TILE), 6);
  EXPECT_EQ(dot({NAN, 2, INFINITY}, {0, 3, 1}, FMX_SPACE_TILE), INFINITY);
  EXPECT_TRUE(std::isnan(dot({NAN, 2}, {0, 3}, FMX_SPACE_LINK)));
}

}  // namespace
}  // namespace fusemax
