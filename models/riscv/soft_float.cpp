#include "fusemax/models/riscv/soft_float.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "fusemax/models/riscv/bits.hpp"

namespace fusemax::riscv {

// A finite number is significand * 2^exponent. Where bits were dropped, the lowest bit is set.
struct SoftFloat::Number {
  enum Kind : uint8_t { finite, infinite, quiet_nan, signaling_nan };

  Kind kind = finite;
  bool negative = false;
  int exponent = 0;
  Uint128 significand = 0;

  bool is_nan() const { return kind >= quiet_nan; }
  bool is_zero() const { return kind == finite && significand == 0; }

  int top_bit() const {
    const auto high = static_cast<uint64_t>(significand >> 64);
    return high != 0 ? 127 - std::countl_zero(high)
                     : 63 - std::countl_zero(static_cast<uint64_t>(significand));
  }

  void shift_left(int shift) {
    significand <<= shift;
    exponent -= shift;
  }

  void shift_right_sticky(int shift) {
    const Uint128 kept = shift < 128 ? significand >> shift : 0;
    const bool dropped = (shift < 128 ? kept << shift : 0) != significand;
    significand = kept | (dropped ? 1 : 0);
    exponent += shift;
  }
};

struct SoftFloat::Rounded {
  Uint128 value;
  bool inexact;
};

SoftFloat::Number SoftFloat::unpack(uint64_t a, FloatFormat format) {
  const bool negative = (a & format.sign_bit()) != 0;
  const uint64_t magnitude = a & (format.sign_bit() - 1);
  if (magnitude >= format.canonical_nan()) return {Number::quiet_nan, negative};
  if (magnitude > format.infinity()) return {Number::signaling_nan, negative};
  if (magnitude == format.infinity()) return {Number::infinite, negative};
  const int biased = static_cast<int>(magnitude >> format.fraction_bits);
  const uint64_t fraction = a & (format.hidden_bit() - 1);
  return {Number::finite, negative, std::max(biased, 1) - format.bias() - format.fraction_bits,
          biased != 0 ? fraction | format.hidden_bit() : fraction};
}

SoftFloat::Number SoftFloat::unpack(uint64_t a) const { return unpack(a, format_); }

SoftFloat::Number SoftFloat::invalid() {
  flags_ |= flag_invalid;
  return {Number::quiet_nan};
}

bool SoftFloat::either_is_nan(const Number& a, const Number& b) {
  if (a.kind == Number::signaling_nan || b.kind == Number::signaling_nan) flags_ |= flag_invalid;
  return a.is_nan() || b.is_nan();
}

SoftFloat::Rounded SoftFloat::shift_and_round(const Number& number, int shift) const {
  if (shift <= 0) return {number.significand << -shift, false};
  // Keep two more bits: the half, and whether anything lies below it.
  Number guarded = number;
  if (shift == 1) {
    guarded.shift_left(1);
  } else {
    guarded.shift_right_sticky(shift - 2);
  }
  const Uint128 kept = guarded.significand >> 2;
  const auto quarters = static_cast<unsigned>(guarded.significand & 3);
  bool away = false;
  switch (rounding_) {
    case Rounding::nearest_even:
      away = quarters > 2 || (quarters == 2 && (kept & 1) != 0);
      break;
    case Rounding::nearest_away:
      away = quarters >= 2;
      break;
    case Rounding::down:
    case Rounding::up:
      away = quarters != 0 && number.negative == (rounding_ == Rounding::down);
      break;
    case Rounding::toward_zero:
      break;
  }
  return {kept + (away ? 1 : 0), quarters != 0};
}

uint64_t SoftFloat::overflowed(bool negative) {
  flags_ |= flag_overflow | flag_inexact;
  const bool saturates =
      rounding_ == Rounding::toward_zero || rounding_ == (negative ? Rounding::up : Rounding::down);
  return (negative ? format_.sign_bit() : 0) | (format_.infinity() - (saturates ? 1 : 0));
}

uint64_t SoftFloat::pack(const Number& number) {
  if (either_is_nan(number, number)) return format_.canonical_nan();
  const uint64_t sign = number.negative ? format_.sign_bit() : 0;
  if (number.kind == Number::infinite) return sign | format_.infinity();
  if (number.is_zero()) return sign;

  int biased = number.exponent + number.top_bit() + format_.bias();
  if (biased > 2 * format_.bias()) return overflowed(number.negative);
  const int shift = number.top_bit() - format_.fraction_bits;
  Rounded rounded = shift_and_round(number, shift);
  if (biased < 1) {
    const bool tiny = biased < 0 || rounded.value < 2 * format_.hidden_bit();
    rounded = shift_and_round(number, shift + 1 - biased);
    biased = 1;
    if (tiny && rounded.inexact) flags_ |= flag_underflow;
  }
  if (rounded.inexact) flags_ |= flag_inexact;
  // The hidden bit, and a carry out of the rounding, add to the exponent field.
  const uint64_t magnitude =
      (biased - 1) * format_.hidden_bit() + static_cast<uint64_t>(rounded.value);
  return magnitude >= format_.infinity() ? overflowed(number.negative) : sign | magnitude;
}

uint64_t SoftFloat::sum(Number a, Number b) {
  if (either_is_nan(a, b)) return format_.canonical_nan();
  const bool opposite = a.negative != b.negative;
  const Number cancelled{Number::finite, rounding_ == Rounding::down};
  if (a.kind == Number::infinite) return pack(b.kind == a.kind && opposite ? invalid() : a);
  if (b.kind == Number::infinite) return pack(b);
  if (b.is_zero()) return pack(a.is_zero() && opposite ? cancelled : a);
  if (a.is_zero()) return pack(b);

  // A product has at most 106 bits, so none is dropped where the operands could cancel.
  a.shift_left(125 - a.top_bit());
  b.shift_left(125 - b.top_bit());
  if (std::pair(a.exponent, a.significand) < std::pair(b.exponent, b.significand)) std::swap(a, b);
  b.shift_right_sticky(a.exponent - b.exponent);
  a.significand = opposite ? a.significand - b.significand : a.significand + b.significand;
  return pack(a.is_zero() ? cancelled : a);
}

SoftFloat::Number SoftFloat::exact_product(const Number& a, const Number& b) {
  if (either_is_nan(a, b)) return {Number::quiet_nan};
  const bool negative = a.negative != b.negative;
  if (a.kind == Number::infinite || b.kind == Number::infinite) {
    return a.is_zero() || b.is_zero() ? invalid() : Number{Number::infinite, negative};
  }
  return {Number::finite, negative, a.exponent + b.exponent, a.significand * b.significand};
}

uint64_t SoftFloat::add(uint64_t a, uint64_t b) { return sum(unpack(a), unpack(b)); }

uint64_t SoftFloat::multiply(uint64_t a, uint64_t b) {
  return pack(exact_product(unpack(a), unpack(b)));
}

uint64_t SoftFloat::multiply_add(uint64_t a, uint64_t b, uint64_t c) {
  return sum(exact_product(unpack(a), unpack(b)), unpack(c));
}

uint64_t SoftFloat::divide(uint64_t a, uint64_t b) {
  Number dividend = unpack(a);
  const Number divisor = unpack(b);
  if (either_is_nan(dividend, divisor)) return format_.canonical_nan();
  dividend.negative = dividend.negative != divisor.negative;
  if (dividend.kind == Number::infinite) {
    return pack(divisor.kind == Number::infinite ? invalid() : dividend);
  }
  if (dividend.is_zero()) return pack(divisor.is_zero() ? invalid() : dividend);
  if (divisor.kind == Number::infinite) return pack({Number::finite, dividend.negative});
  if (divisor.is_zero()) {
    flags_ |= flag_divide_by_zero;
    return pack({Number::infinite, dividend.negative});
  }
  dividend.shift_left(126 - dividend.top_bit());
  const Uint128 quotient = dividend.significand / divisor.significand;
  const bool exact = quotient * divisor.significand == dividend.significand;
  return pack({Number::finite, dividend.negative, dividend.exponent - divisor.exponent,
               quotient | (exact ? 0 : 1)});
}

uint64_t SoftFloat::square_root(uint64_t a) {
  Number square = unpack(a);
  if (square.is_nan() || square.is_zero()) return pack(square);
  if (square.negative) return pack(invalid());
  if (square.kind == Number::infinite) return pack(square);
  square.shift_left(120 - square.top_bit());
  square.shift_left(square.exponent & 1);
  // Newton's steps fall to the integer root from above. The first is from 2^60.
  Uint128 root = ((Uint128{1} << 60) + (square.significand >> 60)) / 2;
  while (root * root > square.significand) root = (root + square.significand / root) / 2;
  const bool exact = root * root == square.significand;
  return pack({Number::finite, false, square.exponent / 2, root | (exact ? 0 : 1)});
}

// Orders numbers as integers. Both zeros have rank 0.
int64_t SoftFloat::rank(uint64_t a) const {
  const auto magnitude = static_cast<int64_t>(a & (format_.sign_bit() - 1));
  return (a & format_.sign_bit()) != 0 ? -magnitude : magnitude;
}

uint64_t SoftFloat::choose(uint64_t a, uint64_t b, bool larger) {
  if (either_is_nan(unpack(a), unpack(b))) {
    if (!unpack(a).is_nan()) return a;
    return unpack(b).is_nan() ? format_.canonical_nan() : b;
  }
  if (rank(a) == rank(b)) return larger ? a & b : a | b;  // -0 counts as less than +0.
  return (rank(a) > rank(b)) == larger ? a : b;
}

uint64_t SoftFloat::equal(uint64_t a, uint64_t b) {
  return !either_is_nan(unpack(a), unpack(b)) && rank(a) == rank(b);
}

uint64_t SoftFloat::less_or_equal(uint64_t a, uint64_t b) {
  if (!either_is_nan(unpack(a), unpack(b))) return rank(a) <= rank(b);
  flags_ |= flag_invalid;
  return 0;
}

uint64_t SoftFloat::less(uint64_t a, uint64_t b) {
  return less_or_equal(a, b) != 0 && rank(a) != rank(b);
}

uint64_t SoftFloat::classify(uint64_t a) const {
  const Number number = unpack(a);
  if (number.is_nan()) return number.kind == Number::signaling_nan ? 1 << 8 : 1 << 9;
  int size_class = 3;  // Zero, subnormal, normal, infinite.
  if (number.kind == Number::finite) {
    size_class = number.significand >= format_.hidden_bit() ? 2 : number.significand != 0;
  }
  return uint64_t{1} << (number.negative ? 3 - size_class : 4 + size_class);
}

uint64_t SoftFloat::from_float(uint64_t a, FloatFormat source) { return pack(unpack(a, source)); }

uint64_t SoftFloat::from_integer(uint64_t value, bool is_signed) {
  const bool negative = is_signed && static_cast<int64_t>(value) < 0;
  return pack({Number::finite, negative, 0, negative ? 0 - value : value});
}

uint64_t SoftFloat::to_integer(uint64_t a, int width, bool is_signed) {
  const Number number = unpack(a);
  const bool negative = number.negative && !number.is_nan();
  const uint64_t largest = ~uint64_t{0} >> (64 - width + (is_signed ? 1 : 0));
  const uint64_t most_negative = is_signed ? largest + 1 : 0;
  const uint64_t limit = negative ? most_negative : largest;

  Rounded rounded{~Uint128{0}, false};
  if (number.kind == Number::finite && number.exponent <= 64) {
    rounded = shift_and_round(number, -number.exponent);
  }
  if (rounded.value > limit) {
    flags_ |= flag_invalid;
    rounded.value = limit;
  } else if (rounded.inexact) {
    flags_ |= flag_inexact;
  }
  const auto magnitude = static_cast<uint64_t>(rounded.value);
  return sign_extend(negative ? 0 - magnitude : magnitude, width);
}

}  // namespace fusemax::riscv
