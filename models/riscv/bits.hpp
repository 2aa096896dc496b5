// Bit-field helpers for instruction words and registers.
#pragma once

#include <cstdint>

namespace fusemax::riscv {

__extension__ using Uint128 = unsigned __int128;
__extension__ using Int128 = __int128;

// Bits high..low of a word, inclusive, as the ISA manual numbers them.
constexpr uint32_t bits(uint32_t word, int high, int low) {
  return (word >> low) & ((2U << (high - low)) - 1);
}

constexpr int64_t sign_extend(uint64_t value, int width) {
  return static_cast<int64_t>(value << (64 - width)) >> (64 - width);
}

// `word`, with the bits of `mask` taken from `value`.
constexpr uint64_t with_bits(uint64_t word, uint64_t mask, uint64_t value) {
  return (word & ~mask) | (value & mask);
}

// Whether [a, a + a_size) and [b, b + b_size) share a byte, even at the top of the address space.
constexpr bool overlaps(uint64_t a, uint64_t a_size, uint64_t b, uint64_t b_size) {
  return a - b < b_size || b - a < a_size;
}

}  // namespace fusemax::riscv
