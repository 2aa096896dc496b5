#include "fusemax/models/kernels/simd_target.hpp"

#include <stdexcept>
#include <string>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace fusemax {
namespace {

SimdTarget detect_simd_target() {
#if defined(__x86_64__)
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  __get_cpuid(1, &eax, &ebx, &ecx, &edx);
  __builtin_cpu_init();
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                        __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2") &&
                        (ecx & bit_F16C) != 0;
  const bool has_avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                          __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
  if (has_avx2) return has_avx512 ? SimdTarget::avx512 : SimdTarget::avx2;
#endif
  return SimdTarget::portable;
}

std::string simd_names_up_to(SimdTarget last) {
  std::string names = "auto";
  for (const SimdTarget target : simd_targets) {
    if (target <= last) names.append(", ").append(simd_target_name(target));
  }
  return names;
}

}  // namespace

std::string_view simd_target_name(SimdTarget target) {
  constexpr std::array names{"portable", "avx2", "avx512"};
  return names.at(static_cast<std::size_t>(target));
}

SimdTarget best_simd_target() {
  static const SimdTarget best = detect_simd_target();
  return best;
}

bool is_supported(SimdTarget target) { return target <= best_simd_target(); }

SimdTarget parse_simd_target(std::string_view name) {
  if (name == "auto") return best_simd_target();
  for (const SimdTarget target : simd_targets) {
    if (name != simd_target_name(target)) continue;
    if (is_supported(target)) return target;
    throw std::invalid_argument("this CPU cannot run the SIMD target '" + std::string(name) +
                                "'; expected one of " + simd_names_up_to(best_simd_target()));
  }
  throw std::invalid_argument("unknown SIMD target '" + std::string(name) + "'; expected one of " +
                              simd_names_up_to(simd_targets.back()));
}

}  // namespace fusemax
