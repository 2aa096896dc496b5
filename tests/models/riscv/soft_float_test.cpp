#include "fusemax/models/riscv/soft_float.hpp"

#include <gtest/gtest.h>

#include <bit>
#include <cfenv>
#include <cmath>
#include <random>

#include "float_operands.hpp"

namespace fusemax::riscv {
namespace {

std::uint8_t host_flags() {
  const auto flag = [](int host, FloatFlag own) { return std::fetestexcept(host) != 0 ? own : 0; };
  return flag(FE_INEXACT, flag_inexact) | flag(FE_UNDERFLOW, flag_underflow) |
         flag(FE_OVERFLOW, flag_overflow) | flag(FE_DIVBYZERO, flag_divide_by_zero) |
         flag(FE_INVALID, flag_invalid);
}

template <class Host, class Bits>
void compare_with_host(FloatFormat format) {
  std::mt19937_64 random(1);
  const std::pair<int, Rounding> modes[] = {{FE_TONEAREST, Rounding::nearest_even},
                                            {FE_TOWARDZERO, Rounding::toward_zero},
                                            {FE_DOWNWARD, Rounding::down},
                                            {FE_UPWARD, Rounding::up}};
  for (int trial = 0; trial < 400'000; ++trial) {
    const Bits a = awkward_value(random, format), b = awkward_value(random, format),
               c = awkward_value(random, format);
    const volatile Host x = std::bit_cast<Host>(a), y = std::bit_cast<Host>(b),
                        z = std::bit_cast<Host>(c);
    const auto [host_mode, mode] = modes[trial % 4];
    std::uint8_t flags = 0;
    SoftFloat unit(format, mode, flags);
    volatile Host expected = 0;
    std::uint64_t actual = 0;
    std::fesetround(host_mode);
    std::feclearexcept(FE_ALL_EXCEPT);
    const int operation = trial % 5;
    switch (operation) {
      case 0:
        expected = x + y;
        break;
      case 1:
        expected = x * y;
        break;
      case 2:
        expected = x / y;
        break;
      case 3:
        expected = std::sqrt(x);
        break;
      default:
        expected = std::fma(x, y, z);
    }
    std::uint8_t expected_flags = host_flags();
    std::fesetround(FE_TONEAREST);
    switch (operation) {
      case 0:
        actual = unit.add(a, b);
        break;
      case 1:
        actual = unit.multiply(a, b);
        break;
      case 2:
        actual = unit.divide(a, b);
        break;
      case 3:
        actual = unit.square_root(a);
        break;
      default:
        actual = unit.multiply_add(a, b, c);
    }
    const Host result = expected;
#ifndef __x86_64__
    // Hosts differ in when they detect tininess. x86 does as RISC-V does.
    flags &= ~flag_underflow;
    expected_flags &= ~flag_underflow;
#endif
    const std::uint64_t expected_bits =
        std::isnan(result) ? format.canonical_nan() : std::bit_cast<Bits>(result);
    ASSERT_EQ(std::pair(actual, int{flags}), std::pair(expected_bits, int{expected_flags}))
        << "operation " << operation << ", mode " << trial % 4 << std::hex << ": " << a << " " << b
        << " " << c;
  }
}

TEST(SoftFloat, AgreesWithTheHostInSinglePrecision) {
  compare_with_host<float, std::uint32_t>(binary32);
}

TEST(SoftFloat, AgreesWithTheHostInDoublePrecision) {
  compare_with_host<double, std::uint64_t>(binary64);
}

TEST(SoftFloat, RoundsATieAwayFromZeroOnRequest) {
  std::uint8_t flags = 0;
  const auto rounded = [&](double value, Rounding mode) {
    return static_cast<std::int64_t>(
        SoftFloat(binary64, mode, flags).to_integer(std::bit_cast<std::uint64_t>(value), 64, true));
  };
  EXPECT_EQ(rounded(2.5, Rounding::nearest_even), 2);
  EXPECT_EQ(rounded(2.5, Rounding::nearest_away), 3);
  EXPECT_EQ(rounded(-2.5, Rounding::nearest_away), -3);
  EXPECT_EQ(flags, flag_inexact);
}

TEST(SoftFloat, SaturatesConversionsAndSignExtendsWords) {
  std::uint8_t flags = 0;
  SoftFloat unit(binary64, Rounding::toward_zero, flags);
  EXPECT_EQ(unit.to_integer(std::bit_cast<std::uint64_t>(-0.9), 32, false), 0U);
  EXPECT_EQ(std::exchange(flags, 0), flag_inexact);
  EXPECT_EQ(unit.to_integer(std::bit_cast<std::uint64_t>(-1.0), 32, false), 0U);
  EXPECT_EQ(unit.to_integer(std::bit_cast<std::uint64_t>(5e9), 32, false), ~std::uint64_t{0});
  EXPECT_EQ(unit.to_integer(binary64.canonical_nan() | binary64.sign_bit(), 32, true), 0x7fffffffU);
  EXPECT_EQ(flags, flag_invalid);
}

}  // namespace
}  // namespace fusemax::riscv
