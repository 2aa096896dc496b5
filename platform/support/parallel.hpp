// Spreads independent pieces of host work over threads.
#pragma once

#include <cstddef>
#include <functional>

namespace fusemax {

/// Calls `work(i)` for each i below `count`, on up to `threads` threads (0: every core). It stops
/// at Ctrl-C or an exception, and rethrows that of the lowest i, so messages do not depend on luck.
void parallel_for(std::size_t count, unsigned threads,
                  const std::function<void(std::size_t)>& work);

}  // namespace fusemax
