#include "fusemax/platform/support/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "fusemax/models/kernels/cores.hpp"
#include "fusemax/platform/support/interrupt.hpp"

namespace fusemax {

void parallel_for(std::size_t count, unsigned threads,
                  const std::function<void(std::size_t)>& work) {
  std::atomic<std::size_t> next = 0;
  std::mutex failure_mutex;
  std::exception_ptr failure;
  std::size_t failed_index = count;
  const auto take_work = [&] {
    for (std::size_t i = next++; i < count; i = next++) {
      try {
        throw_if_interrupted();
        work(i);
      } catch (...) {
        next = count;
        const std::lock_guard lock(failure_mutex);
        if (i < failed_index) failure = std::current_exception();
        failed_index = std::min(failed_index, i);
      }
    }
  };
  const std::size_t wanted = std::min<std::size_t>(count, threads ? threads : usable_cores());
  std::vector<std::thread> workers;
  try {
    while (workers.size() + 1 < wanted) workers.emplace_back(take_work);
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads will do.
  }
  take_work();
  for (std::thread& worker : workers) worker.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace fusemax
