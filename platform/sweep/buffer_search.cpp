#include "fusemax/platform/sweep/buffer_search.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {

Record find_smallest_buffer(std::uint64_t largest_bytes,
                            const std::function<BufferTrial(std::uint64_t)>& try_size) {
  const BufferTrial roomy = try_size(largest_bytes);
  if (!roomy.failure.empty()) throw RunError(roomy.failure);
  if (const std::string bound = roomy.record.text("bound"); !bound.starts_with("array")) {
    throw RunError(fmt::format("no buffer keeps it compute-bound: with all {} it is bound by {}",
                               format_exact_bytes(largest_bytes), bound));
  }
  const double most_cycles = roomy.record.number("cycles").value() * 1.005;

  Record best = roomy.record;
  const auto is_enough = [&](double size_bytes) {
    const BufferTrial trial = try_size(static_cast<std::uint64_t>(size_bytes));
    if (!trial.failure.empty() || trial.record.number("cycles").value() > most_cycles) return false;
    best = trial.record;
    return true;
  };
  // A run needs no more than it declared, so a success moves the upper end down to its peak.
  const auto peak_bytes = [&best] {
    return std::max(1.0, best.number("buffer.peak_bytes").value());
  };
  double too_small = 0;
  while (peak_bytes() > std::max(too_small * 1.05, too_small + 2)) {
    const double middle =
        std::ceil(too_small == 0 ? peak_bytes() / 16 : std::sqrt(too_small * peak_bytes()));
    if (!is_enough(middle)) too_small = middle;
  }
  if (peak_bytes() < best.number("buffer.size_bytes").value()) is_enough(peak_bytes());
  return best;
}

}  // namespace fusemax
