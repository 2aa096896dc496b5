// Runs work in forked processes, because only one thread at a time may use SystemC.
#pragma once

#include <cstddef>
#include <functional>
#include <string>

namespace fusemax {

struct ChildResult {
  bool succeeded = false;
  /// What the work returned; or its exception's message, or how the process died.
  std::string text;
};

/// Calls `work(i)` for each i below `count`, in up to `jobs` processes, and `done` in this process
/// as each ends. A process that dies takes only its own i with it. After Ctrl-C it kills the
/// running ones and returns. The caller must have one thread.
void run_in_children(std::size_t count, unsigned jobs,
                     const std::function<std::string(std::size_t)>& work,
                     const std::function<void(std::size_t, const ChildResult&)>& done);

}  // namespace fusemax
