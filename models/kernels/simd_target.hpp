// The instruction sets that the kernels are compiled for. All of them give the same bits.
#pragma once

#include <array>
#include <string_view>

namespace fusemax {

enum class SimdTarget { portable, avx2, avx512 };

/// Slowest first.
inline constexpr std::array simd_targets{SimdTarget::portable, SimdTarget::avx2,
                                         SimdTarget::avx512};

std::string_view simd_target_name(SimdTarget target);
/// Whether this CPU runs `target`.
bool is_supported(SimdTarget target);
SimdTarget best_simd_target();
/// Takes a target's name, or "auto" for the best. Throws std::invalid_argument, with a message for
/// the user, if the name is unknown or this CPU lacks the target.
SimdTarget parse_simd_target(std::string_view name);

}  // namespace fusemax
