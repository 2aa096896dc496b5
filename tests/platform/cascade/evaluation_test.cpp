#include "evaluation.hpp"

#include <gmock/gmock.h>

#include <cmath>

#include "fusemax/platform/cascade/parser.hpp"

namespace fusemax::cascade {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::Pointwise;

std::vector<double> z_of(const std::string& text, const NamedSizes& sizes,
                         const NamedValues& inputs) {
  return evaluate_by_name(parse("output Z\n" + text, "test"), sizes, inputs).at("Z");
}

TEST(Evaluation, TheThreeExamplesAgree) {
  for (const char* name : {"example-two-pass", "example-deferred", "example-iterative"}) {
    const auto outputs =
        evaluate_by_name(load(name), {{"k", 3}}, {{"A", {1, 2, 3}}, {"B", {4, 5, 6}}});
    EXPECT_THAT(outputs.at("Z"), ElementsAre(DoubleNear(32 * 6, 1e-12))) << name;
  }
}

TEST(Evaluation, EveryAttentionCascadeIsAttention) {
  constexpr std::size_t e = 4, f = 2, m = 7, p = 300;
  const NamedSizes sizes{{"e", e}, {"f", f}, {"m", m}, {"p", p}};
  const NamedValues in = seeded_inputs(load("attention-three-pass"), sizes);
  std::vector<double> expected(f * p);
  for (std::size_t query = 0; query < p; ++query) {
    double total = 0;
    for (std::size_t key = 0; key < m; ++key) {
      double score = 0;
      for (std::size_t i = 0; i < e; ++i)
        score += in.at("Q")[i * p + query] * in.at("K")[i * m + key];
      total += std::exp(score / 2);
      for (std::size_t i = 0; i < f; ++i) {
        expected[i * p + query] += std::exp(score / 2) * in.at("V")[i * m + key];
      }
    }
    for (std::size_t i = 0; i < f; ++i) expected[i * p + query] /= total;
  }
  for (const std::string name : {"three-pass", "deferred", "two-pass", "one-pass", "unstable"}) {
    for (const std::uint64_t tile : {1, 3, 7}) {
      EXPECT_THAT(evaluate_by_name(load("attention-" + name), sizes, in, tile).at("AV"),
                  Pointwise(DoubleNear(1e-12), expected))
          << name << ", tiles of " << tile;
    }
  }
}

TEST(Evaluation, ReducesOverTheWholeRightSideAndRepeatsAlongTheLeft) {
  const NamedValues in{{"A", {1, 2, 3}}};
  EXPECT_THAT(z_of("input A[k]\nZ = A[k] + 1", {{"k", 3}}, in), ElementsAre(9));
  EXPECT_THAT(z_of("input A[k]\nZ[j] max= -A[k]", {{"k", 3}, {"j", 2}}, in), ElementsAre(-1, -1));
}

TEST(Evaluation, AnOutputHasItsDeclaredOrder) {
  const Cascade cascade = parse("input A[i,j]\noutput Z[j,i]\nZ[i,j] = A[i,j]", "test");
  EXPECT_THAT(evaluate_by_name(cascade, {{"i", 2}, {"j", 3}}, {{"A", {1, 2, 3, 4, 5, 6}}}).at("Z"),
              ElementsAre(1, 4, 2, 5, 3, 6));
}

TEST(Evaluation, ARankThatIsTakenInSlicesKeepsItsSize) {
  std::vector<double> values(2 * 600 * 3);
  std::iota(values.begin(), values.end(), 0);
  std::vector<double> expected = values;
  for (double& value : expected) value += 600;
  EXPECT_EQ(z_of("input A[i,k,j]\nZ[i,k,j] = A[i,k,j] + size(k)", {{"i", 2}, {"k", 600}, {"j", 3}},
                 {{"A", values}}),
            expected);
}

TEST(Evaluation, FunctionsHaveTheirValues) {
  const std::pair<const char*, double> cases[] = {
      {"0 / 0", 0},           {"2 - 3 - 4 / 2 / 2", -2},  {"max(1, 3, 2) * min(-1, 2)", -3},
      {"rsqrt(16)", 0.25},    {"sqrt(abs(-9))", 3},       {"tanh(1)", 0.76159415596},
      {"exp(-inf)", 0},       {"gelu(1)", 0.84134474607}, {"gelu_tanh(1)", 0.84119199061},
      {"relu(-2) + .5", 0.5}, {"silu(2)", 1.76159415596}, {"sigmoid(1)", 0.73105857863}};
  for (const auto& [text, value] : cases) {
    EXPECT_THAT(z_of(std::string("Z = ") + text, {}, {}), ElementsAre(DoubleNear(value, 1e-10)))
        << text;
  }
}

TEST(Evaluation, PointsPastASplitRanksEndDoNotExist) {
  const std::string head = "input A[k]\nsplit k into k1, k0=2\n";
  const NamedValues in{{"A", {1, 2, 3, 4, 5}}};
  EXPECT_THAT(z_of(head + "Z[k1] = A[k] + 10", {{"k", 5}}, in), ElementsAre(23, 27, 15));
  EXPECT_THAT(z_of(head + "Z[k0] = A[k] + 10", {{"k", 5}}, in), ElementsAre(39, 26));
  EXPECT_THAT(z_of(head + "Z[k1=0,k0] = 1\nZ[k1+1,k0] = Z[k1,k0] * A[k]", {{"k", 5}}, in),
              ElementsAre(1, 1, 1, 2, 3, 8, 15, 8));
}

TEST(Evaluation, RecurrencesNest) {
  const std::string horner = R"(input A[k]
      split k into k1, k0=2
      Z[k1+1] = Inner[k1,end]
      Inner[k1,k0+1] = Inner[k1,k0] * 10 + A[k1,k0]
      Inner[k1,k0=0] = Z[k1]
      Z[k1=0] max= A[k])";
  EXPECT_THAT(z_of(horner, {{"k", 5}}, {{"A", {1, 2, 3, 4, 5}}}),
              ElementsAre(5, 512, 51234, 512345));
}

}  // namespace
}  // namespace fusemax::cascade
