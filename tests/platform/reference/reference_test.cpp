// Cases small enough to work out on paper. The conformance tests tie the references to PyTorch.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>

#include "fusemax/platform/reference/attention.hpp"
#include "fusemax/platform/reference/comparison.hpp"

namespace fusemax::reference {
namespace {

auto is_about(const std::vector<double>& values) {
  return testing::Pointwise(testing::DoubleNear(1e-6), values);
}

/// Two queries whose scores are all equal, so each output is the mean of the values that it sees.
class EqualScores : public testing::Test {
 protected:
  std::vector<float> q{0, 0};
  std::vector<float> k{1, 2, 3};
  std::vector<float> v{3, 9, 18};
  AttentionProblem problem{
      .queries = 2, .keys = 3, .key_size = 1, .value_size = 1, .q = q, .k = k, .v = v};
};

TEST_F(EqualScores, CausalMasksAlignEitherWay) {
  EXPECT_THAT(attention(problem), is_about({10, 10}));
  problem.causal = Causal::top_left;
  EXPECT_THAT(attention(problem), is_about({3, 6}));
  problem.causal = Causal::bottom_right;
  EXPECT_THAT(attention(problem), is_about({6, 10}));
}

TEST_F(EqualScores, HiddenNansStayHiddenAndEmptyRowsAreZero) {
  k[2] = v[2] = NAN;
  const std::vector<std::uint8_t> mask{1, 1, 0, 0, 0, 0};
  problem.boolean_mask = mask;
  problem.mask_shape = {1, 1, 2, 3};
  EXPECT_THAT(attention(problem), is_about({6, 0}));
}

TEST_F(EqualScores, ASeenNanReachesOnlyItsRow) {
  v[1] = NAN;
  problem.causal = Causal::top_left;
  EXPECT_THAT(attention(problem), testing::ElementsAre(3, testing::IsNan()));
}

TEST_F(EqualScores, AdditiveMasksBroadcast) {
  const std::vector<float> mask{std::log(2.0F), 0, -INFINITY};
  problem.additive_mask = mask;
  problem.mask_shape = {1, 1, 1, 3};
  EXPECT_THAT(attention(problem), is_about({5, 5}));
}

TEST_F(EqualScores, KeyLengthsCut) {
  const std::vector<std::uint32_t> lengths{2};
  problem.key_lengths = lengths;
  EXPECT_THAT(attention(problem), is_about({6, 6}));
}

TEST(ReferenceAttention, ScalesLargeScoresAndSharesHeads) {
  const std::vector<float> q{1, 1, 1, 1};
  const std::vector<float> k{4000, 4002, 0, 0};
  const std::vector<float> v{0, 1, 7, 7};
  const double share = 1 / (1 + std::exp(-1.0));
  EXPECT_THAT(attention({.heads = 4,
                         .kv_heads = 2,
                         .queries = 1,
                         .keys = 2,
                         .key_size = 1,
                         .value_size = 1,
                         .scale = 0.5,
                         .q = q,
                         .k = k,
                         .v = v}),
              is_about({share, share, 7, 7}));
}

TEST(ReferenceMatrix, MultipliesRaggedSizesLikeThreeLoops) {
  Matrix a(7, 300);
  Matrix b(300, 13);
  for (Matrix* matrix : {&a, &b}) {
    for (std::size_t i = 0; i < matrix->values.size(); ++i)
      matrix->values[i] = static_cast<double>(i * i % 17);
  }
  Matrix expected(a.rows, b.cols);
  for (std::size_t i = 0; i < a.rows; ++i) {
    for (std::size_t j = 0; j < b.cols; ++j) {
      for (std::size_t k = 0; k < a.cols; ++k) expected.at(i, j) += a.at(i, k) * b.at(k, j);
    }
  }
  EXPECT_EQ(multiply(a, b).values, expected.values);
}

TEST(Comparison, IsRelativeOnlyAboveOne) {
  const Comparison comparison = compare(std::vector<float>{0.25, 110}, std::vector<double>{0, 100});
  EXPECT_EQ(comparison.max_error, 0.25);
  EXPECT_EQ(comparison.worst_index, 0U);
}

TEST(Comparison, FailsOnANanOnEitherSide) {
  for (const auto& [actual, expected] : {std::pair{NAN, 1.0F}, {1.0F, NAN}, {NAN, NAN}}) {
    const Comparison comparison =
        compare(std::vector<float>{actual, 0}, std::vector<double>{expected, 0});
    EXPECT_FALSE(comparison.within(1e30));
    EXPECT_GT(comparison.relative_rms_error(), 1e30);
  }
}

}  // namespace
}  // namespace fusemax::reference
