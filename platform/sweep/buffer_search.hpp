// Finds the smallest global buffer that keeps a run compute-bound.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "fusemax/platform/sweep/record.hpp"

namespace fusemax {

struct BufferTrial {
  Record record;
  std::string failure;  ///< empty if it ran
};

/// Returns the trial with the smallest size, to within 5%, that takes at most 0.5% more cycles than
/// with `largest_bytes`. It bisects, so it takes a smaller buffer never to be faster. A run that
/// fails or is not bound by an array even with `largest_bytes` is a RunError.
Record find_smallest_buffer(std::uint64_t largest_bytes,
                            const std::function<BufferTrial(std::uint64_t size_bytes)>& try_size);

}  // namespace fusemax
