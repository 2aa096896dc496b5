// Bulk conversion between fp32 and the storage types, for the host side. These run on the calling
// thread, may be called from many at once, and take any alignment.
#pragma once

#include <cstdint>
#include <span>

#include "fmx_commands.h"

namespace fusemax {

/// Writes `from.size()` values of fp16, bf16 or fp32, rounded to nearest even, with canonical NaNs.
/// Returns how many finite values became infinite.
std::uint64_t convert_from_fp32(std::span<const float> from, fmx_dtype_t dtype, void* to);

/// Reads `to.size()` values of fp16, bf16, fp32 or u8.
void convert_to_fp32(const void* from, fmx_dtype_t dtype, std::span<float> to);

}  // namespace fusemax
