#include "fusemax/models/kernels/cores.hpp"

#include <sched.h>

#include <algorithm>
#include <cstdint>
#include <fstream>
#include <thread>

namespace fusemax {
namespace {

// cgroup v2 has "QUOTA PERIOD" or "max PERIOD" in one file. v1 has two files, and -1 for no quota.
std::optional<unsigned> quota_in_cores(const std::string& folder) {
  std::int64_t quota = 0;
  std::int64_t period = 0;
  if (!(std::ifstream(folder + "/cpu.max") >> quota >> period)) {
    std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
    std::ifstream(folder + "/cpu.cfs_period_us") >> period;
  }
  if (quota <= 0 || period <= 0) return std::nullopt;
  return static_cast<unsigned>(std::min<std::int64_t>((quota - 1) / period + 1, 1 << 20));
}

}  // namespace

std::optional<unsigned> cgroup_core_limit(const std::string& membership_file,
                                          const std::string& mount_point) {
  std::optional<unsigned> lowest;
  std::ifstream membership(membership_file);
  std::string id, controllers, path;
  while (std::getline(membership, id, ':') && std::getline(membership, controllers, ':') &&
         std::getline(membership, path)) {
    const bool has_cpu = ("," + controllers + ",").find(",cpu,") != std::string::npos;
    if (!controllers.empty() && !has_cpu) continue;
    const std::string root = has_cpu ? mount_point + "/cpu" : mount_point;
    for (std::size_t end = path.size(); end != std::string::npos;
         end = end == 0 ? std::string::npos : path.rfind('/', end - 1)) {
      const auto cores = quota_in_cores(root + path.substr(0, end));
      if (cores && (!lowest || *cores < *lowest)) lowest = cores;
    }
  }
  return lowest;
}

unsigned usable_cores() {
  static const std::optional<unsigned> limit = cgroup_core_limit();
  cpu_set_t mask;
  const unsigned cores = sched_getaffinity(0, sizeof mask, &mask) == 0
                             ? CPU_COUNT(&mask)
                             : std::thread::hardware_concurrency();
  return std::max(1U, std::min(cores, limit.value_or(cores)));
}

}  // namespace fusemax
