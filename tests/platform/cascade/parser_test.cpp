#include "fusemax/platform/cascade/parser.hpp"

#include <gmock/gmock.h>

#include "fusemax/platform/cascade/printer.hpp"
#include "fusemax/platform/cascade/ranks.hpp"
#include "fusemax/platform/config/named_file.hpp"
#include "fusemax/platform/support/error.hpp"

namespace fusemax::cascade {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

std::string refusal_of(const std::string& text) {
  try {
    parse(text, "f");
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

std::string repeated(const std::string& text, int count) {
  std::string all;
  while (count-- > 0) all += text;
  return all;
}

TEST(Parser, ShowsTheFileTheLineAndACaret) {
  EXPECT_EQ(refusal_of("input Alpha[k]\noutput Z\n\tZ = 2 * Alpa[k]  # a slip\n"),
            "f:3:10: unknown tensor 'Alpa'; did you mean 'Alpha'? Expected Alpha or Z\n"
            "   Z = 2 * Alpa[k]  # a slip\n"
            "           ^");
}

TEST(Parser, NamesEachMistakeAtItsPlace) {
  const std::pair<const char*, const char*> cases[] = {
      {"Z = A[j,k]", "3:7: ranks disagree: line 1 has A[k,j]"},
      {"Z = A[k]", "3:5: ranks disagree"},
      {"Z = A[k,j,j]", "3:11: ranks disagree"},
      {"Z = A[k,x]", "3:9: ranks disagree"},
      {"Y = 1\nZ = Y[k]", "4:7: ranks disagree: line 3 has Y as a scalar"},
      {"Z = Y\nY = 2 * Z", "3:5: a circle of definitions: Z needs Y needs Z"},
      {"Z[k] = Z[k]", "3:8: a circle of definitions: Z needs Z"},
      {"Z[k=0] = 0\nZ[k+1] = Z[k+1]", "4:10: a circle of definitions"},
      {"Z[k=0] = 0\nZ[k+1] = Z[k] + Z[end]", "none reads its end"},
      {"Z[k=0] = 0\nY = Z[k]\nZ[k+1] = Y", "4:5: a circle of definitions: Y needs Z needs Y. In"},
      {"Z[k=0] = Z[end]\nZ[k+1] = 1", "a circle of definitions: the initial Z needs"},
      {"Z[k+1,j] = Z[k,j]", "3:3: Z has no initial value; add a line 'Z[k=0,j] = ...'"},
      {"Z[k=0] = 1", "3:3: Z has no recurrence"},
      {"Z[k=0] = 1\nZ[k+1,j] = 1", "4:7: ranks disagree"},
      {"Z[k=0,j] = 1\nZ[k,j+1] = 1", "4:5: 'j' is not an iterative rank of Z"},
      {"Z[k+1,j+1] = 1", "3:7: a tensor has at most one iterative rank"},
      {"Z[k=1] = 1", "3:5: expected 0"},
      {"Z[end] = 1", "3:3: 'end' can only be read"},
      {"Z = A[end,j]", "3:7: 'k' is not an iterative rank of A"},
      {"Z = 1\nZ = 2", "4:1: Z is already defined in line 3"},
      {"A[k,j] = 1", "3:1: A is an input"},
      {"Z[k,k] = 1", "3:5: Z has the rank 'k' twice"},
      {"split k into a, b\nZ[k,b] = 1", "4:5: Z has the rank 'b' twice"},
      {"split k into a, b\nZ[k+1] = 1", "4:3: 'k' is split"},
      {"split k into a, b\nsplit b into c, d", "4:7: 'b' is already in a split"},
      {"split x into a, b", "3:7: unknown rank 'x'"},
      {"split k into a, b=0", "3:19: "},
      {"Y = 1", "2:8: unknown tensor 'Z'"},
      {"Z = size(q)", "3:10: unknown rank 'q'"},
      {"Z = log(2)", "3:5: unknown function 'log'"},
      {"Z = k", "3:5: 'k' is not a value"},
      {"Z = max(1)", "3:10: expected ','"},
      {"Z = (1 + 2  # open", "3:13: expected an operator or ')', but the line ends"},
      {"Z += 1", "3:3: expected '=', which sums, or 'max='"},
      {"Z = 2A", "3:5: '2A' is not a number"},
      {"Z = 1e999", "3:5: '1e999' is out of range for float32"},
      {"Z = -1e39", "3:6: '1e39' is out of range for float32"},
      {"Z = 2 \u00d7 3", "3:7: unexpected '\u00d7'; write '*'"},
      {"z = 1", "3:1: expected 'input', 'output', 'split' or a tensor"},
      {"Z = 1\noutput A", "4:8: A is an input"},
      {"Z = 1\nY[k] = 1\noutput Y[j]", "5:8: ranks disagree"}};
  for (const auto& [lines, message] : cases) {
    EXPECT_THAT(refusal_of(std::string("input A[k,j]\noutput Z\n") + lines), HasSubstr(message));
  }
  EXPECT_THAT(refusal_of("# nothing\n"), HasSubstr("f: the cascade has no output"));
}

TEST(Parser, RefusesPastItsLimits) {
  const auto with = [](const std::string& value) { return refusal_of("output Z\nZ = " + value); };
  EXPECT_EQ(with(repeated("(", 32) + "1" + repeated(")", 32)), "accepted");
  EXPECT_THAT(with(repeated("(", 100'000)), HasSubstr("nests at most 32 deep"));
  EXPECT_THAT(with(repeated("-", 100'000)), HasSubstr("nests at most 32 deep"));
  EXPECT_THAT(with(repeated("1+", 100'000)), HasSubstr("at most 256 operands"));
  EXPECT_THAT(with(repeated("silu(", 30) + "1" + repeated(")", 30)), HasSubstr("at most 256"));
  EXPECT_THAT(with(repeated("A", 61)), HasSubstr("at most 60 characters"));
  EXPECT_THAT(with(repeated(" ", 300'000)), HasSubstr("larger than a cascade's limit"));
  EXPECT_THAT(with("1\nY[a,b,c,d,e,f,g,h] = 1\nsplit a into x, y"), HasSubstr("9 ranks meet"));
  std::string tensors = "1\n";
  std::string ranks = "1\n";
  for (int i = 1; i < 100; ++i) {
    tensors += "T" + std::to_string(i) + " = 1\n";
    ranks += "T" + std::to_string(i) + "[r" + std::to_string(i) + "] = 1\n";
  }
  EXPECT_EQ(with(tensors), "accepted");
  EXPECT_THAT(with(tensors + "More = 1"), HasSubstr("at most 100 tensors"));
  EXPECT_THAT(with(ranks), HasSubstr("at most 64 ranks"));
}

TEST(Parser, TakesTextAsEditorsSaveIt) {
  const std::string clean = print(parse("input A[k]\noutput Z\nZ = 2 * A[k]\n", "f"));
  EXPECT_EQ(
      print(parse("\xef\xbb\xbfinput\tA[ k ]\r\n\r\noutput Z #\xe9\r\n\tZ=2*\u00a0A[k]", "f")),
      clean);
}

TEST(Parser, KeepsASplitRankWholeWhereItCan) {
  const Cascade cascade = parse(
      "output Y, Z\nY[m1,m0,p] = A[m,p]\nZ[m1=0,m0] = 0\nZ[m1+1,m0] = Y[m,p]\n"
      "split m into m1, m0=1K\ninput A[m,p]",
      "f");
  EXPECT_THAT(rank_names(cascade, cascade.tensors[1].ranks), ElementsAre("m", "p"));
  EXPECT_THAT(rank_names(cascade, cascade.tensors[2].ranks), ElementsAre("m1", "m0"));
  EXPECT_EQ(cascade.splits[0].inner_size, 1024);
}

TEST(Printer, KeepsTheShapeOfAnExpression) {
  for (const std::string value : {"1 - (2 - Y)", "Y / (Y * 3) * -2", "-(Y + 1) * -Y", "-(-Y)",
                                  "max(-inf, 1e-05) + (Y + exp(0.1))"}) {
    const Cascade cascade = parse("input Y\noutput Z\nZ = " + value, "f");
    EXPECT_EQ(print(cascade, cascade.statements[0]), "Z = " + value);
  }
}

TEST(Printer, WritesEveryBuiltInCascadeAsItsFileHasIt) {
  ASSERT_GE(builtin_names("cascades").size(), 11);
  for (const std::string& name : builtin_names("cascades")) {
    const Cascade cascade = load(name);
    EXPECT_EQ(print(parse(print(cascade), name)), print(cascade));
    for (const Statement& statement : cascade.statements) {
      if (!cascade.splits.empty() || name == "layernorm") continue;
      EXPECT_THAT(cascade.text, HasSubstr(print(cascade, statement) + "\n"));
    }
  }
}

}  // namespace
}  // namespace fusemax::cascade
