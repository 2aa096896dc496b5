#include "fusemax/platform/formats/npy.hpp"

#include <algorithm>
#include <cmath>

#include "helpers/files.hpp"

namespace fusemax::test {
namespace {

using testing::ElementsAre;

Tensor parse(const std::string& bytes) { return parse_npy(InputFile::from_memory("a.npy", bytes)); }

template <typename T>
void expect_both_orders(const std::string& code, const std::vector<T>& one_zero_five) {
  std::string data = bytes_of(one_zero_five);
  for (const char order : {'<', '>'}) {
    const Tensor tensor = parse(npy(order + code, "(3,)", data));
    EXPECT_THAT(tensor.read_all<float>(), ElementsAre(1, 0, 5)) << order << code;
    EXPECT_THAT(tensor.read_all<std::int64_t>(), ElementsAre(1, 0, 5)) << order << code;
    for (std::size_t i = 0; i < data.size(); i += sizeof(T))
      std::reverse(&data[i], &data[i] + sizeof(T));
  }
}

TEST(Npy, ReadsEveryTypeInBothByteOrders) {
  expect_both_orders<std::uint16_t>("f2", {0x3c00, 0, 0x4500});
  expect_both_orders<float>("f4", {1, 0, 5});
  expect_both_orders<double>("f8", {1, 0, 5});
  for (const std::string kind : {"i", "u"}) {
    expect_both_orders<std::uint8_t>(kind + "1", {1, 0, 5});
    expect_both_orders<std::uint16_t>(kind + "2", {1, 0, 5});
    expect_both_orders<std::uint32_t>(kind + "4", {1, 0, 5});
    expect_both_orders<std::uint64_t>(kind + "8", {1, 0, 5});
  }
  EXPECT_THAT(parse(npy("|b1", "(3,)", {1, 0, 2})).read_all<float>(), ElementsAre(1, 0, 1));
  EXPECT_THAT(parse(npy("|i1", "(1,)", "\xff")).read_all<std::int64_t>(), ElementsAre(-1));
  EXPECT_THAT(parse(npy("|u1", "(1,)", "\xff")).read_all<std::int64_t>(), ElementsAre(255));
}

TEST(Npy, WidensTheEdgesOfFloat16) {
  const std::string data = bytes_of<std::uint16_t>({0x0001, 0x7bff, 0xfc00, 0x7e00});
  EXPECT_THAT(parse(npy("<f2", "(4,)", data)).read_all<float>(),
              ElementsAre(0x1p-24F, 65504, -INFINITY, testing::IsNan()));
}

TEST(Npy, ReadsEveryVersionAndSpellingOfTheHeader) {
  for (const char version : {'\1', '\2', '\3'}) {
    for (const char* header : {"{'descr': '<f4', 'fortran_order': False, 'shape': (1, 2), }   \n",
                               R"({"shape":(1L,2L,),"fortran_order":False,"descr":"=f4"})"}) {
      const Tensor tensor = parse(npy_with_header(header, bytes_of<float>({3, 4}), version));
      EXPECT_THAT(tensor.shape(), ElementsAre(1, 2));
      EXPECT_THAT(tensor.read_all<float>(), ElementsAre(3, 4));
    }
  }
}

TEST(Npy, ReordersFortranOrder) {
  const Tensor tensor =
      parse(npy_with_header("{'descr': '<i2', 'fortran_order': True, 'shape': (2, 3, 2)}",
                            bytes_of<std::int16_t>({0, 6, 2, 8, 4, 10, 1, 7, 3, 9, 5, 11})));
  EXPECT_THAT(tensor.read_all<float>(), ElementsAre(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11));
}

TEST(Npy, WritesAnAlignedHeader) {
  const std::string header = npy_float32_header({2});
  EXPECT_EQ(header.size() % 64, 0U);
  EXPECT_THAT(header, testing::HasSubstr("'shape': (2,)"));
  EXPECT_THAT(parse(header + bytes_of<float>({7, 8})).read_all<float>(), ElementsAre(7, 8));
}

TEST(Npy, NamesWhatIsWrong) {
  EXPECT_REFUSED(parse(npy("<f4", "(2, 2)", "1234")),
                 "a.npy is truncated: float32 [2, 2] takes 16");
  EXPECT_REFUSED(parse(npy("|O", "(2,)", "")), "pickle");
  EXPECT_REFUSED(parse(npy("<c8", "(0,)", "")), "complex");
  EXPECT_REFUSED(parse(npy("<U3", "(0,)", "")), "text");
  EXPECT_REFUSED(parse(npy("<f4", "(-1,)", "")), "damaged .npy header");
  EXPECT_REFUSED(parse(npy("<f4", "(4294967296, 4294967296)", "")), "2^48");
  EXPECT_REFUSED(parse(npy_with_header("{'descr': [('a', '<f4')]}", "")), "structured");
  EXPECT_REFUSED(parse(npy_with_header("{'descr': '<f4'}", "")), "'shape'");
  EXPECT_REFUSED(parse(npy_with_header("{}", "", 4)), "version 4.0");
  EXPECT_REFUSED(parse(npy_with_header(std::string(2 << 20, ' '), "", 2)), "the limit is");
  std::string axes = "(";
  for (std::size_t i = 0; i <= max_tensor_rank; ++i) axes += "1,";
  EXPECT_REFUSED(parse(npy("<f4", axes + ")", "1234")), "33 axes");
}

TEST(Npy, RefusesEveryTruncation) {
  const std::string whole = npy("<f4", "(2,)", bytes_of<float>({1, 2}));
  for (std::size_t size = 0; size < whole.size(); ++size) {
    EXPECT_REFUSED(parse(whole.substr(0, size)), "a.npy");
  }
}

TEST(Npy, IntegersMustBeWhole) {
  const Tensor halves = parse(npy("<f4", "(1, 2)", bytes_of<float>({1, 2.5})));
  EXPECT_REFUSED(halves.read_all<std::int64_t>(), "2.5 at [0, 1]");
  const Tensor huge = parse(npy("<u8", "(1,)", bytes_of<std::uint64_t>({UINT64_MAX})));
  EXPECT_REFUSED(huge.read_all<std::int64_t>(), "18446744073709551615");
}

}  // namespace
}  // namespace fusemax::test
