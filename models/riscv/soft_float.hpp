// IEEE 754 binary32 and binary64 arithmetic on bit patterns, with RISC-V's choices: canonical
// NaN results, tininess detected after rounding, and saturating conversions to integers.
#pragma once

#include <cstdint>

namespace fusemax::riscv {

enum class Rounding : uint8_t { nearest_even, toward_zero, down, up, nearest_away };

// The bits of fflags.
enum FloatFlag : uint8_t {
  flag_inexact = 1,
  flag_underflow = 2,
  flag_overflow = 4,
  flag_divide_by_zero = 8,
  flag_invalid = 16,
};

struct FloatFormat {
  int exponent_bits;
  int fraction_bits;

  constexpr int bias() const { return (1 << (exponent_bits - 1)) - 1; }
  constexpr uint64_t sign_bit() const { return uint64_t{1} << (exponent_bits + fraction_bits); }
  constexpr uint64_t hidden_bit() const { return uint64_t{1} << fraction_bits; }
  constexpr uint64_t infinity() const { return sign_bit() - hidden_bit(); }
  constexpr uint64_t canonical_nan() const { return infinity() | hidden_bit() >> 1; }
};
inline constexpr FloatFormat binary32{8, 23};
inline constexpr FloatFormat binary64{11, 52};

// Operations in one format and rounding mode, which accrue their exceptions in `flags`.
class SoftFloat {
 public:
  SoftFloat(FloatFormat format, Rounding rounding, uint8_t& flags)
      : format_(format), rounding_(rounding), flags_(flags) {}

  uint64_t add(uint64_t a, uint64_t b);
  uint64_t subtract(uint64_t a, uint64_t b) { return add(a, b ^ format_.sign_bit()); }
  uint64_t multiply(uint64_t a, uint64_t b);
  uint64_t divide(uint64_t a, uint64_t b);
  uint64_t square_root(uint64_t a);
  uint64_t multiply_add(uint64_t a, uint64_t b, uint64_t c);
  uint64_t minimum(uint64_t a, uint64_t b) { return choose(a, b, false); }
  uint64_t maximum(uint64_t a, uint64_t b) { return choose(a, b, true); }

  uint64_t equal(uint64_t a, uint64_t b);
  uint64_t less(uint64_t a, uint64_t b);
  uint64_t less_or_equal(uint64_t a, uint64_t b);
  // The one-hot mask of fclass.
  uint64_t classify(uint64_t a) const;

  uint64_t from_float(uint64_t a, FloatFormat source);
  uint64_t from_integer(uint64_t value, bool is_signed);
  // A 32-bit result is sign-extended, even if it is unsigned.
  uint64_t to_integer(uint64_t a, int width, bool is_signed);

 private:
  struct Number;
  struct Rounded;

  static Number unpack(uint64_t a, FloatFormat format);
  Number unpack(uint64_t a) const;
  Number exact_product(const Number& a, const Number& b);
  uint64_t sum(Number a, Number b);
  Rounded shift_and_round(const Number& number, int shift) const;
  uint64_t pack(const Number& number);
  uint64_t overflowed(bool negative);
  Number invalid();
  bool either_is_nan(const Number& a, const Number& b);
  uint64_t choose(uint64_t a, uint64_t b, bool larger);
  int64_t rank(uint64_t a) const;

  FloatFormat format_;
  Rounding rounding_;
  uint8_t& flags_;
};

}  // namespace fusemax::riscv
