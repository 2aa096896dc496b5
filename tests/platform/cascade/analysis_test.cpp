#include "fusemax/platform/cascade/analysis.hpp"

#include <gmock/gmock.h>

#include "evaluation.hpp"
#include "fusemax/platform/cascade/parser.hpp"

namespace fusemax::cascade {
namespace {

using testing::ElementsAre;
using testing::Pair;

std::map<std::string, std::string> held_of(const Cascade& cascade) {
  const Analysis analysis = analyse(cascade);
  std::map<std::string, std::string> held;
  for (TensorId id = 0; id < cascade.tensors.size(); ++id) {
    if (analysis.footprints[id] == 0) continue;
    held[cascade.tensors[id].name] = print(cascade, Formula{{analysis.footprints[id], 1}});
  }
  return held;
}

Cascade over_k(const std::string& lines) {
  return parse("input A[k], B[k], C[k]\noutput Z\n" + lines, "test");
}

TEST(Analysis, ThePassesAreThePapers) {
  EXPECT_EQ(passes_over(load("example-two-pass"), "k"), 2);
  EXPECT_EQ(passes_over(load("example-deferred"), "k"), 1);
  EXPECT_EQ(passes_over(load("example-iterative"), "k"), 1);
  for (const auto& [name, passes] : std::map<std::string, int>{
           {"three-pass", 3}, {"deferred", 2}, {"two-pass", 2}, {"one-pass", 1}, {"unstable", 2}}) {
    const Cascade cascade = load("attention-" + name);
    EXPECT_EQ(passes_over(cascade, "m"), passes) << name;
    for (const char* rank : {"p", "e", "f"}) EXPECT_EQ(passes_over(cascade, rank), 1) << name;
  }
  EXPECT_EQ(passes_over(load("softmax"), "m"), 3);
  EXPECT_EQ(passes_over(load("layernorm"), "d"), 3);
  EXPECT_EQ(passes_over(load("gated-ffn"), "h"), 1);
}

TEST(Analysis, APassNeedsAFinishedReductionAndAnInputThatItDrewOn) {
  const std::pair<const char*, int> cases[] = {
      {"Y = A[k]\nZ[k] = Y * B[k]", 1},
      {"Y = A[k]\nZ[k] = Y * A[k]", 2},
      {"Y = A[k]\nU[k] = exp(A[k])\nW = 2 * Y\nZ[k] = W * U[k]", 2},
      {"Y = A[k]\nU[k] = Y * B[k]\nZ[k] = U[k] + A[k]", 2},
      {"Y = A[k]\nX = Y * B[k]\nZ = X * C[k]", 1},
      {"Y = A[k]\nX = Y * A[k]\nW = X * B[k]\nZ = W * B[k]", 3},
      {"S[k=0] = 0\nS[k+1] = S[k] + A[k]\nZ[k] = A[k] / S[k+1]", 1},
      {"S[k=0] = 0\nS[k+1] = S[k] + A[k]\nZ[k] = A[k] / S[end]", 2},
      {"S[k=0] max= A[k]\nS[k+1] = S[k] + A[k]\nZ = S[end]", 2},
      {"split k into k1, k0\nY[k1] = A[k]\nZ[k] = A[k] / Y[k1]", 1},
      {"split k into k1, k0\nY[k1] = A[k]\nX = Y[k1]\nZ[k1] = Y[k1] / X", 1},
      {"split k into k1, k0\nY[k1] = A[k]\nX = Y[k1]\nZ[k] = A[k] / X", 2},
      // Within one iteration over t
      {"Z[t=0] = 1\nY[t] = Z[t] * A[k]\nZ[t+1] = Y[t] * A[k]", 2}};
  for (const auto& [lines, passes] : cases) {
    EXPECT_EQ(passes_over(over_k(lines), "k"), passes) << lines;
  }
}

TEST(Analysis, NamesEachPassAndWhatForcesIt) {
  const Cascade cascade = load("attention-three-pass");
  const RankPasses m = analyse(cascade).ranks[2];
  EXPECT_THAT(m.passes, ElementsAre(ElementsAre(0, 1), ElementsAre(2, 3), ElementsAre(4, 5)));
  EXPECT_EQ(explain(cascade, m.rank, m.dependences.at(0)),
            "SN needs GM, a finished maximum over m, and QK again");
  EXPECT_EQ(explain(cascade, m.rank, m.dependences.at(1)),
            "A needs SD, a finished sum over m, and SN again");
}

TEST(Analysis, WhatCrossesAPassKeepsAFiber) {
  EXPECT_THAT(held_of(load("example-two-pass")), ElementsAre(Pair("A", "k")));
  EXPECT_THAT(held_of(load("example-iterative")), ElementsAre());
  EXPECT_THAT(held_of(load("attention-three-pass")), ElementsAre(Pair("QK", "m"), Pair("SN", "m")));
  EXPECT_THAT(held_of(load("attention-one-pass")), ElementsAre(Pair("BQK", "m0")));
  EXPECT_EQ(held_of(load("attention-two-pass")).at("SLN"), "m");
  EXPECT_EQ(held_of(load("attention-two-pass")).at("LM"), "m1");
}

TEST(Analysis, DeferringTheDivisionSavesDivisions) {
  const auto count = [](const char* name, Op op) {
    const Cascade cascade = load(name);
    return print(cascade, analyse(cascade).operations.at(op));
  };
  EXPECT_EQ(count("attention-three-pass", Op::divide), "m*p");
  EXPECT_EQ(count("attention-deferred", Op::divide), "f*p");
  EXPECT_EQ(count("attention-one-pass", Op::exp), "m*p + m1*p");
  EXPECT_EQ(count("example-two-pass", Op::multiply), "2*k");
  EXPECT_EQ(count("example-deferred", Op::multiply), "k + 1");
  const Cascade cascade = load("attention-one-pass");
  EXPECT_EQ(evaluate(cascade, analyse(cascade).operations.at(Op::exp),
                     sizes_by_name(cascade, {{"m", 10}, {"p", 5}})),
            10 * 5 + 4 * 5);
}

}  // namespace
}  // namespace fusemax::cascade
