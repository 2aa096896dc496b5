#include "fusemax/platform/cascade/rewriter.hpp"

#include <gmock/gmock.h>

#include <cmath>
#include <limits>

#include "evaluation.hpp"
#include "fusemax/platform/cascade/parser.hpp"
#include "fusemax/platform/cascade/printer.hpp"

namespace fusemax::cascade {
namespace {

const NamedSizes small_sizes{{"m", 7}, {"k", 7}, {"n", 5}, {"p", 2}, {"e", 4}, {"f", 3}, {"t", 2}};

/// Wherever the original is finite, and not so large that it has lost its digits. Returns how many
/// values that is.
int expect_equal_values(const Cascade& original, const Cascade& reduced, const NamedSizes& sizes,
                        const NamedValues& inputs, std::uint64_t tile) {
  const NamedValues actual = evaluate_by_name(reduced, sizes, inputs, tile);
  int compared = 0;
  for (const auto& [name, expected] : evaluate_by_name(original, sizes, inputs, tile)) {
    EXPECT_EQ(actual.at(name).size(), expected.size());
    for (std::size_t i = 0; i < expected.size(); ++i) {
      if (!(std::abs(expected[i]) < 1e9)) continue;
      EXPECT_NEAR(actual.at(name).at(i), expected[i], 1e-7 * std::max(1.0, std::abs(expected[i])))
          << name << " with tiles of " << tile << " in\n"
          << original.text << "\nas\n"
          << reduced.text;
      ++compared;
    }
  }
  return compared;
}

Cascade expect_reduction(const Cascade& original, const std::string& rank, std::size_t passes) {
  const Cascade reduced = reduce_passes(original).value_or(original);
  EXPECT_LT(passes, passes_over(original, rank)) << original.text;
  EXPECT_EQ(passes_over(reduced, rank), passes) << original.text << "\nas\n" << reduced.text;
  EXPECT_FALSE(reduce_passes(reduced));
  for (const std::uint64_t tile : {1, 3, 7}) {
    EXPECT_GT(expect_equal_values(original, reduced, small_sizes,
                                  seeded_inputs(original, small_sizes), tile),
              0);
  }
  return reduced;
}

Cascade attention_with(const std::string& lines) {
  return parse(
      "input Q[e,p], K[e,m], V[f,m], B[m,p], T, K2[f,n], V2[e,n], K3[f,m]\noutput Z\n"
      "QK[m,p] = Q[e,p] * K[e,m]\n" +
          lines,
      "test");
}

const std::string softmax_of_s =
    "GM[p] max= S[m,p]\nSN[m,p] = exp(S[m,p] - GM[p])\nSD[p] = SN[m,p]\n";
const std::string weights_of_s = softmax_of_s + "A[m,p] = SN[m,p] / SD[p]\n";
const std::string weights = "S[m,p] = QK[m,p]\n" + weights_of_s;
const std::string weighted_values = "Z[f,p] = A[m,p] * V[f,m]\n";

TEST(Rewriter, DefersTheFactorOfCascade1) {
  const Cascade reduced = expect_reduction(load("example-two-pass"), "k", 1);
  EXPECT_EQ(reduced.text,
            "# Step 1: from 2 passes over k to 1.\n"
            "#   - Z defers the multiplication by Y past its sum over k.\n"
            "input A[k], B[k]\noutput Z\n\nY = A[k] * B[k]\nZ_sum = A[k]\nZ = Z_sum * Y\n");
}

TEST(Rewriter, AddsNothingToAScoreBeforeItsMaximumIsSubtracted) {
  const Cascade original =
      parse("input X[m], C[m]\noutput Y\nG max= X[m]\nY = exp(X[m] - G + C[m])", "test");
  const Cascade reduced = expect_reduction(original, "m", 1);
  const NamedValues inputs{{"X", {-1e30, -1e30}}, {"C", {1, 2}}};
  EXPECT_NEAR(evaluate_by_name(reduced, {{"m", 2}}, inputs, 1).at("Y")[0],
              std::exp(1) + std::exp(2), 1e-12);
}

TEST(Rewriter, TurnsCascade4IntoCascade5) {
  const Cascade reduced = expect_reduction(load("attention-three-pass"), "m", 1);
  const Cascade paper = load("attention-one-pass");
  const auto sizes = [](const Cascade& cascade) { return sizes_by_name(cascade, small_sizes); };
  for (const auto& [op, formula] : analyse(reduced).operations) {
    EXPECT_EQ(evaluate(reduced, formula, sizes(reduced)),
              evaluate(paper, analyse(paper).operations.at(op), sizes(paper)))
        << reduced.text;
  }
}

TEST(Rewriter, ImprovesTheBuiltInCascadesThatItCan) {
  for (const char* name : {"attention-deferred", "attention-two-pass", "attention-unstable"}) {
    expect_reduction(load(name), "m", 1);
  }
  expect_reduction(load("softmax"), "m", 2);
  for (const char* name : {"attention-one-pass", "example-deferred", "example-iterative",
                           "layernorm", "gated-ffn", "prefix-sum"}) {
    EXPECT_FALSE(reduce_passes(load(name))) << name;
  }
}

TEST(Rewriter, TakesAnyScores) {
  const std::string rest = weights_of_s + weighted_values + "S[m,p] = ";
  for (const std::string scores :
       {"QK[m,p] + B[m,p]", "30 * tanh(QK[m,p] / 30)", "gelu(QK[m,p]) * T - sigmoid(B[m,p])",
        "400 * QK[m,p]", "max(QK[m,p], 0)", "exp(QK[m,p] / 4)"}) {
    expect_reduction(attention_with(rest + scores), "m", 1);
  }
}

TEST(Rewriter, TakesAnyExponent) {
  // And whether the running maximum takes the place of GM
  const std::tuple<const char*, const char*, bool> cases[] = {
      {"QK[m,p]", "rsqrt(size(e)) * (QK[m,p] - GM[p])", true},
      {"QK[m,p]", "(-GM[p] + QK[m,p]) / 8 * 3", true},
      {"QK[m,p] * T + B[m,p]", "B[m,p] - GM[p] + T * QK[m,p]", true},
      {"QK[m,p]", "-(GM[p] - QK[m,p])", true},
      {"QK[m,p]", "T * (QK[m,p] - GM[p])", false},
      {"QK[m,p]", "-2 * (QK[m,p] - GM[p])", false},
      {"QK[m,p]", "QK[m,p] / 2 - GM[p] / 2", false},
      {"QK[m,p]", "QK[m,p] + B[m,p] - max(GM[p], T)", false}};
  for (const auto& [maximum, exponent, is_replaced] : cases) {
    const Cascade reduced = expect_reduction(
        attention_with(std::string("GM[p] max= ") + maximum + "\nSN[m,p] = exp(" + exponent +
                       ")\nSD[p] = SN[m,p]\nA[m,p] = SN[m,p] / SD[p]\n" + weighted_values),
        "m", 1);
    EXPECT_EQ(reduced.text.find("\nGM[p]") == std::string::npos, is_replaced) << reduced.text;
  }
}

TEST(Rewriter, TakesAnyFormOfTheWeightedSum) {
  for (const char* lines :
       {"Z[p,f] = V[f,m] * (SN[m,p] / SD[p])", "R[p] = 1 / SD[p]\nZ[f,p] = R[p] * SN[m,p] * V[f,m]",
        "Z[f,p] = V[f,m] / (SD[p] / SN[m,p] * 2)",
        "Z[f,p] = exp(S[m,p] - GM[p]) * V[f,m] / (2 * SD[p] + 1e-6)",
        "W[f,m,p] = -A[m,p] * V[f,m]\nZ[f,p] = W[f,m,p]", "Z[f] = A[m,p] * V[f,m]",
        "Z = A[m,p] * A[m,p]", "Z[f,p] = (A[m,p] + B[m,p]) * V[f,m] + 1",
        "X[f,p] = A[m,p] * V[f,m]\nY[p] = A[m,p] * B[m,p]\nZ[f,p] = X[f,p] * Y[p]",
        "W[m,p] = A[m,p] * V[f,m]\nZ[p] = W[m,p] * B[m,p]",
        "split m into a, b\nW[f,a,p] = A[m,p] * V[f,m]\nZ[f,p] = W[f,a,p]",
        "C[m=0] = 0\nC[m+1] = C[m] + V[f,m]\nZ[p] = A[m,p] * C[m+1]",
        "Z[t=0,p] = 1\nX[t,p] = A[m,p] * B[m,p] * tanh(Z[t,p])\nZ[t+1,p] = X[t,p]"}) {
    expect_reduction(attention_with(weights + lines), "m", 1);
  }
}

TEST(Rewriter, SharesOneExponentialAmongSums) {
  const Cascade reduced =
      expect_reduction(attention_with("Z[f,p] = exp(QK[m,p] - GM[p]) / SD[p] * V[f,m]\n"
                                      "SD[p] = exp(QK[m,p] - GM[p])\nGM[p] max= QK[m,p]"),
                       "m", 1);
  EXPECT_EQ(print(reduced, analyse(reduced).operations.at(Op::exp)), "m*p + m1*p");
}

TEST(Rewriter, TakesTwoAttentionsInARow) {
  const auto second = [](const std::string& r, const std::string& keys, const std::string& values) {
    return attention_with(weights + "O[f,p] = A[m,p] * V[f,m]\nS2[" + r + ",p] = O[f,p] * " + keys +
                          "\nM2[p] max= S2[" + r + ",p]\nN2[" + r + ",p] = exp(S2[" + r +
                          ",p] - M2[p])\nD2[p] = N2[" + r + ",p]\nZ[e,p] = N2[" + r +
                          ",p] / D2[p] * " + values);
  };
  expect_reduction(second("n", "K2[f,n]", "V2[e,n]"), "m", 1);
  expect_reduction(second("n", "K2[f,n]", "V2[e,n]"), "n", 1);
  expect_reduction(second("m", "K3[f,m]", "K[e,m]"), "m", 2);
}

TEST(Rewriter, KeepsWhatIsAnOutput) {
  expect_reduction(attention_with(weights + weighted_values + "output A"), "m", 2);
  expect_reduction(attention_with(weights + weighted_values + "output GM, SD"), "m", 1);
}

TEST(Rewriter, MakesNamesThatAreFree) {
  const std::string long_name(60, 'L');
  expect_reduction(attention_with(weights + weighted_values + "GM_run[m1] = 1\nSD_tile[m0] = 2\n" +
                                  "output GM_run, SD_tile, " + long_name + "\n" + long_name +
                                  "[p] = A[m,p] * B[m,p]"),
                   "m", 1);
}

TEST(Rewriter, MaskedTilesGiveNoNaN) {
  const Cascade original =
      attention_with("S[m,p] = QK[m,p] + B[m,p]\n" + weights_of_s + weighted_values);
  for (const double mask : {-HUGE_VAL, double{std::numeric_limits<float>::lowest()}}) {
    NamedValues inputs = seeded_inputs(original, small_sizes);
    std::fill_n(inputs["B"].begin(), std::isinf(mask) ? 12 : 13, mask);
    EXPECT_EQ(expect_equal_values(original, *reduce_passes(original), small_sizes, inputs, 3), 6);
  }
}

TEST(Rewriter, LeavesWhatItCannotImproveSafely) {
  for (const char* lines :
       {"Z = tanh(Y * A[k])", "Z[k] = A[k] / Y", "Z max= Y * A[k]", "Z = exp(A[k] / Y)",
        "Z = (A[k] - Y) * (A[k] - Y)", "Z = 1 / (A[k] + Y)"}) {
    EXPECT_FALSE(reduce_passes(parse(std::string("input A[k]\noutput Z\nY = A[k]\n") + lines, "f")))
        << lines;
  }
}

/// Statements that tend to reduce m and then use the result beside its elements.
class CascadeMaker {
 public:
  explicit CascadeMaker(unsigned seed) : random_(seed) {}

  std::string make() {
    std::vector<std::string> lines{"input A[m,p], B[m], C[f,m], D[p]"};
    const bool is_split = pick(3) == 0;
    if (is_split) lines.emplace_back("split m into m1, m0");
    if (pick(4) == 0) lines.emplace_back("split p into p1, p0");
    const int count = 2 + pick(6);
    for (int i = 0; i < count; ++i) {
      const std::string name = "T" + std::to_string(i);
      const std::vector<std::string> shapes{"[p]",   "[p]", "",       "[f,p]", "[m,p]",
                                            "[m,p]", "[m]", "[m1,p]", "[m0]"};
      const std::string left = name + shapes[pick(is_split ? 9 : 7)];
      const bool varies = left.find('m') != std::string::npos;
      const bool is_max = !varies && pick(3) == 0;
      lines.push_back(left + (is_max ? " max= " + any(varying_) : " = " + value(3)));
      (varies ? varying_ : constant_).push_back(left);
      if (i == count - 1 || pick(6) == 0) lines.push_back("output " + name);
    }
    std::ranges::shuffle(lines, random_);
    std::string text;
    for (const std::string& line : lines) text.append(line) += '\n';
    return text;
  }

 private:
  int pick(std::size_t count) { return static_cast<int>(random_() % count); }
  /// More often a recent one.
  std::string any(const std::vector<std::string>& reads) {
    return reads[std::max(pick(reads.size()), pick(reads.size()))];
  }

  std::string value(int depth) {
    const std::string varying = any(varying_);
    const std::string constant = any(constant_);
    if (depth == 0) return pick(8) == 0 ? constant : varying;
    const std::string a = value(depth - 1);
    const std::string b = value(pick(depth));
    const std::string forms[] = {varying,
                                 a + " * " + constant,
                                 "(" + constant + " * " + a + ")",
                                 a + " / (1 + abs(" + constant + "))",
                                 "(" + a + ") / (2 + tanh(" + varying + "))",
                                 "(" + a + ") * (" + b + ")",
                                 "(" + a + " - " + b + ")",
                                 "(" + a + " + 0.5)",
                                 "-" + a,
                                 "exp(tanh(" + varying + ") - tanh(" + constant + "))",
                                 "exp((" + varying + " - " + constant + ") / 16)"};
    return forms[pick(std::size(forms))];
  }

  std::mt19937 random_;
  std::vector<std::string> varying_{"B[m]", "C[f,m]", "A[m,p]"};
  std::vector<std::string> constant_{"D[p]"};
};

TEST(Rewriter, KeepsTheValuesOfRandomCascades) {
  int improved = 0;
  int running = 0;
  for (unsigned seed = 0; seed < 600 && !HasFailure(); ++seed) {
    const Cascade original = parse(CascadeMaker(seed).make(), "random");
    const auto reduced = reduce_passes(original);
    if (!reduced) continue;
    ++improved;
    running += reduced->text.find("_run") != std::string::npos ? 1 : 0;
    EXPECT_LT(passes_over(*reduced, "m") + passes_over(*reduced, "p") + passes_over(*reduced, "f"),
              passes_over(original, "m") + passes_over(original, "p") + passes_over(original, "f"));
    const NamedSizes sizes{{"m", 1 + seed % 8}, {"p", 1 + seed / 8 % 3}, {"f", 2}};
    expect_equal_values(original, *reduced, sizes, seeded_inputs(original, sizes, seed),
                        2 + seed % 3);
  }
  EXPECT_GT(improved, 120);
  EXPECT_GT(running, 40);
}

}  // namespace
}  // namespace fusemax::cascade
