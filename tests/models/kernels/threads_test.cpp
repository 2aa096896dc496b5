// The choice of threads and target.
#include <gmock/gmock.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "fusemax/models/kernels/cores.hpp"
#include "fusemax/models/kernels/kernels.hpp"

namespace fusemax {
namespace {

TEST(Cores, TakesTheLowestQuotaOfACgroupAndItsAncestors) {
  const std::filesystem::path root = testing::TempDir() + "cgroup" + std::to_string(getpid());
  const auto write = [&](const std::string& name, const char* text) {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text;
  };
  const auto limit_of = [&](const char* membership) {
    write("membership", membership);
    return cgroup_core_limit(root / "membership", root);
  };
  write("a/cpu.max", "250000 100000\n");
  write("a/b/cpu.max", "max 100000\n");
  write("cpu/cpu.cfs_quota_us", "200000\n");
  write("cpu/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(limit_of("0::/a/b\n"), 3);
  EXPECT_EQ(limit_of("0::/\n"), std::nullopt);
  EXPECT_EQ(limit_of("5:cpuset:/a\n4:cpu,cpuacct:/docker/x\n"), 2);
  std::filesystem::remove_all(root);
}

TEST(KernelOptions, BadOnesAreNamed) {
  using testing::HasSubstr;
  using testing::ThrowsMessage;
  EXPECT_THAT([] { parse_simd_target("sse"); },
              ThrowsMessage<std::invalid_argument>(HasSubstr("'sse'; expected one of auto, port")));
  EXPECT_THAT([] { Kernels({.threads = 5000}); },
              ThrowsMessage<std::invalid_argument>(HasSubstr("5000 threads")));
  EXPECT_EQ(parse_simd_target("portable"), SimdTarget::portable);
}

}  // namespace
}  // namespace fusemax
