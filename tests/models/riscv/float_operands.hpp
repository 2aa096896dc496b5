// Floating-point operands on which implementations tend to differ.
#pragma once

#include <algorithm>
#include <cstdint>
#include <random>

#include "fusemax/models/riscv/soft_float.hpp"

namespace fusemax::riscv {

// Never a NaN. Exponents cluster where results cancel, overflow or underflow.
inline std::uint64_t awkward_value(std::mt19937_64& random, FloatFormat format) {
  const int bias = format.bias();
  const int centres[] = {1, bias / 2, bias, bias, bias + bias / 2, 2 * bias};
  const std::uint64_t exponent = centres[random() % std::size(centres)] + random() % 3 - 1;
  const std::uint64_t fractions[] = {0, ~std::uint64_t{0} << random() % 60,
                                     random() >> random() % 64, random()};
  const std::uint64_t magnitude =
      exponent << format.fraction_bits | (fractions[random() % 4] & (format.hidden_bit() - 1));
  return std::min(magnitude, format.infinity()) | (random() % 2 != 0 ? format.sign_bit() : 0);
}

// A zero, an infinity, a NaN of either kind, or a number at an end of a range.
inline std::uint64_t special_value(std::mt19937_64& random, FloatFormat format) {
  const std::uint64_t one = format.bias() * format.hidden_bit();
  const std::uint64_t magnitudes[] = {0,
                                      0,
                                      1,
                                      format.hidden_bit() - 1,
                                      format.hidden_bit(),
                                      one - 1,
                                      one,
                                      one + 1,
                                      format.infinity() - 1,
                                      format.infinity(),
                                      format.infinity(),
                                      format.infinity() + 1,
                                      format.canonical_nan() - 1,
                                      format.canonical_nan(),
                                      format.sign_bit() - 1};
  const std::uint64_t magnitude = magnitudes[random() % std::size(magnitudes)];
  return magnitude | (random() % 2 != 0 ? format.sign_bit() : 0);
}

// Near a tie between integers, or near a limit of an integer type or of single precision.
inline std::uint64_t value_to_convert(std::mt19937_64& random, FloatFormat format) {
  const int exponents[] = {-126, -1, 0, 1, 2, 23, 24, 31, 32, 52, 53, 63, 64, 128};
  const std::uint64_t power =
      (format.bias() + exponents[random() % std::size(exponents)]) * format.hidden_bit();
  const std::uint64_t digits = random() % 7;
  const std::uint64_t offset = (digits - 3) << random() % format.fraction_bits;
  return (power + offset) % format.sign_bit() | (random() % 2 != 0 ? format.sign_bit() : 0);
}

inline std::uint64_t any_value(std::mt19937_64& random, FloatFormat format) {
  switch (random() % 8) {
    case 0:
      return random() & (2 * format.sign_bit() - 1);
    case 1:
    case 2:
      return awkward_value(random, format);
    case 3:
    case 4:
      return value_to_convert(random, format);
    default:
      return special_value(random, format);
  }
}

}  // namespace fusemax::riscv
