#include <atomic>

#include "fusemax/platform/support/host_memory.hpp"
#include "fusemax/platform/support/parallel.hpp"
#include "helpers/files.hpp"

namespace fusemax::test {
namespace {

TEST(HostMemory, TakesTheTightestOfTheMachineAndItsControlGroups) {
  const ScratchFolder root;
  root.write("proc/meminfo", "MemTotal: 4096 kB\nMemAvailable: 1024 kB\n");
  EXPECT_EQ(available_host_memory(root.path()).bytes, 1U << 20);

  root.write("proc/self/cgroup", "4:memory:/job\n0::/jobs/one\n");
  root.write("sys/fs/cgroup/jobs/one/memory.max", "max\n");
  root.write("sys/fs/cgroup/jobs/memory.max", "5000\n");
  root.write("sys/fs/cgroup/jobs/memory.stat", "file 3000\nanon 1000\n");
  EXPECT_EQ(available_host_memory(root.path()).bytes, 4000U);

  root.write("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "2000\n");
  EXPECT_EQ(available_host_memory(root.path()).bytes, 2000U);
  EXPECT_EQ(available_host_memory(root.path()).limit, "the control group's limit");
}

TEST(HostMemory, RefusesWhatCannotFit) {
  EXPECT_REFUSED(require_host_memory(1ULL << 60, "this run", "try less"), "; try less");
}

TEST(ParallelFor, DoesEachPieceOnce) {
  std::atomic<std::size_t> sum = 0;
  parallel_for(1000, 4, [&](std::size_t i) { sum += i + 1; });
  EXPECT_EQ(sum, 500500U);
}

TEST(ParallelFor, ReportsTheFirstFailure) {
  const auto fail_from_7 = [](std::size_t i) {
    if (i >= 7) throw InputError("piece " + std::to_string(i) + ".");
  };
  EXPECT_REFUSED(parallel_for(1000, 4, fail_from_7), "piece 7.");
}

}  // namespace
}  // namespace fusemax::test
