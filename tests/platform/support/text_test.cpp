#include "fusemax/platform/support/text.hpp"

#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "helpers/files.hpp"

namespace fusemax::test {
namespace {

using namespace std::string_literals;

TEST(Text, EveryEncodingGivesTheSameText) {
  const std::string latin1 = "# caf\xe9\r\nx = 1\r\n";
  for (const std::string& bytes :
       {"# café\nx = 1\n"s, "\xef\xbb\xbf# café\r\nx = 1\r\n"s, "# café\rx = 1\r"s, latin1,
        "\xff\xfe" + utf16(latin1), "\xfe\xff" + utf16(latin1, true), utf16(latin1),
        utf16(latin1, true), "\xff\xfe\0\0"s + utf16(utf16(latin1))}) {
    EXPECT_EQ(decode_text(bytes, "f"), "# café\nx = 1\n");
  }
}

TEST(Text, JoinsSurrogatePairs) {
  EXPECT_EQ(decode_text("\xff\xfe\x3d\xd8\x00\xde"s, "f"), "\U0001f600");
}

TEST(Text, RefusesWhatIsNotText) {
  EXPECT_REFUSED(decode_text("abc\0def"s, "f"), "f holds binary data");
  EXPECT_REFUSED(decode_text("\xff\xfex", "f"), "UTF-16");
}

TEST(Text, QuotesSafely) {
  EXPECT_EQ(quote("a\n\x1b\xe9"), "'a\\x0a\\x1bé'");
  EXPECT_LT(quote(std::string(9999, 'x')).size(), 130U);
}

TEST(Quantity, ReadsSizesAsTheyAreTyped) {
  for (const char* text : {"16777216", "16MiB", "16 MiB", " 16mib ", "16M", "16384k", "0x1000000",
                           "16_777_216", "16\u00a0MiB", "0.015625GiB"}) {
    EXPECT_EQ(parse_bytes(text, "size"), 16U << 20) << text;
  }
  EXPECT_EQ(parse_bytes("16MB", "size"), 16'000'000U);
  EXPECT_EQ(parse_count("4k", "n"), 4096U);
  EXPECT_EQ(parse_count("1e6", "n"), 1'000'000U);
  EXPECT_EQ(parse_count("18446744073709551615", "n"), UINT64_MAX);
  EXPECT_EQ(parse_bytes_per_second("400 GiB/s", "rate"), 400ULL << 30);
  EXPECT_EQ(parse_bytes_per_second("1.2TB/s", "rate"), 1'200'000'000'000U);
  EXPECT_EQ(parse_hertz("0.94 GHz", "clock"), 940'000'000U);
  EXPECT_DOUBLE_EQ(parse_seconds("1.5 ms", "time"), 1.5e-3);
}

TEST(Quantity, RefusesByName) {
  EXPECT_REFUSED(parse_count("-4", "--seq", 1, 9),
                 "--seq: found '-4', expected a whole number from 1 to 9");
  EXPECT_REFUSED(parse_count("0", "--seq", 1, 9), "from 1 to 9");
  EXPECT_REFUSED(parse_count("1.5", "n"), "whole number");
  EXPECT_REFUSED(parse_count("4,096", "n"), "comma is ambiguous");
  EXPECT_REFUSED(parse_count("18446744073709551616", "n"), "below 2^64");
  EXPECT_REFUSED(parse_bytes("16 MHz", "size"), "16MiB");
  EXPECT_REFUSED(parse_bytes_per_second("400Gb/s", "rate"), "not bits");
  EXPECT_REFUSED(parse_seconds("10", "time"), "with its unit");
  for (const char* text : {"", "nan", "inf", "1e999", "1x"}) {
    EXPECT_REFUSED(parse_real(text, "x"), "finite number");
    EXPECT_REFUSED(parse_count(text, "x"), "x: found");
  }
}

TEST(Quantity, Formats) {
  EXPECT_EQ(format_exact_bytes(16 << 20), "16MiB");
  EXPECT_EQ(format_exact_bytes(1025), "1025B");
  EXPECT_EQ(format_bytes(1536), "1.5 KiB");
  EXPECT_EQ(format_bytes(1000), "1000 B");
  EXPECT_EQ(format_seconds(0.0123), "12.3 ms");
}

TEST(Names, FindsAndSuggests) {
  const Names names{"array2d.rows", "array2d.cols", "buffer.size", "one-pass"};
  EXPECT_EQ(find_name("key", " One_Pass", names), 3U);
  EXPECT_EQ(nearest_name("array2d.rwos", names), "array2d.rows");
  EXPECT_EQ(nearest_name("array2d.columns", names), "array2d.cols");
  EXPECT_EQ(nearest_name("size", names), "buffer.size");
  EXPECT_EQ(nearest_name("voltage", names), std::nullopt);
  EXPECT_REFUSED(find_name("key", "bufer.size", names),
                 "unknown key 'bufer.size'; did you mean 'buffer.size'?");
}

}  // namespace
}  // namespace fusemax::test
