#include "fusemax/models/kernels/convert.hpp"

#include <algorithm>
#include <array>

#include "fusemax/models/kernels/target_kernels.hpp"

namespace fusemax {

// The kernels work on whole vectors of fp32, so a ragged end goes through a copy.
using RaggedEnd = std::array<float, kernels::Scratch::max_lanes>;

std::uint64_t convert_from_fp32(std::span<const float> from, fmx_dtype_t dtype, void* to) {
  const auto narrow = kernels::find_target_kernels(best_simd_target())->narrow;
  const kernels::View view{static_cast<std::uint8_t*>(to), dtype, 0, 1};
  RaggedEnd end{};
  const std::size_t whole = from.size() / end.size() * end.size();
  std::ranges::copy(from.subspan(whole), end.begin());
  return narrow(from.data(), whole, view) +
         narrow(end.data(), from.size() - whole, view.from(0, whole));
}

void convert_to_fp32(const void* from, fmx_dtype_t dtype, std::span<float> to) {
  const auto widen = kernels::find_target_kernels(best_simd_target())->widen;
  const kernels::View view = kernels::source_view(from, dtype, 0, 1);
  RaggedEnd end{};
  const std::size_t whole = to.size() / end.size() * end.size();
  widen(view, whole, to.data());
  widen(view.from(0, whole), to.size() - whole, end.data());
  std::copy_n(end.begin(), to.size() - whole, to.subspan(whole).begin());
}

}  // namespace fusemax
