// IEEE binary16 conversions in integer arithmetic, for CPUs with no instruction for them. Highway's
// own fallbacks truncate, and know no infinity.
#pragma once

#include <bit>
#include <cstdint>

namespace fusemax::kernels {

inline float fp16_to_fp32(std::uint16_t bits) {
  const std::uint32_t sign = (bits & 0x8000U) << 16;
  const std::uint32_t magnitude = bits & 0x7fffU;
  std::uint32_t result = (magnitude << 13) + ((127U - 15U) << 23);
  if (magnitude >= 0x7c00) result |= 0x7f800000U;
  if (magnitude < 0x0400) {
    result = std::bit_cast<std::uint32_t>(static_cast<float>(magnitude) * 0x1p-24F);
  }
  return std::bit_cast<float>(sign | result);
}

/// Rounds to nearest even.
inline std::uint16_t fp32_to_fp16(float value) {
  const auto bits = std::bit_cast<std::uint32_t>(value);
  const std::uint32_t sign = (bits >> 16) & 0x8000U;
  const std::uint32_t magnitude = bits & 0x7fffffffU;
  if (magnitude > 0x7f800000U) return sign | 0x7e00U;
  if (magnitude >= std::bit_cast<std::uint32_t>(0x1p16F)) return sign | 0x7c00U;
  if (magnitude < std::bit_cast<std::uint32_t>(0x1p-14F)) {
    // The last place of 0.5 is that of an fp16 subnormal, so the sum does the rounding.
    const float sum = std::bit_cast<float>(magnitude) + 0.5F;
    return sign | (std::bit_cast<std::uint32_t>(sum) - std::bit_cast<std::uint32_t>(0.5F));
  }
  const std::uint32_t odd = (magnitude >> 13) & 1U;
  return sign | ((magnitude - ((127U - 15U) << 23) + 0xfffU + odd) >> 13);
}

}  // namespace fusemax::kernels
