// How many threads this process can keep busy.
#pragma once

#include <optional>
#include <string>

namespace fusemax {

/// The cores in the affinity mask, or the cgroup's CPU quota if that is lower. At least 1.
unsigned usable_cores();

/// The lowest CPU quota, rounded up to whole cores, of the cgroups (v1 or v2) that
/// `membership_file` lists and of their ancestors.
std::optional<unsigned> cgroup_core_limit(const std::string& membership_file = "/proc/self/cgroup",
                                          const std::string& mount_point = "/sys/fs/cgroup");

}  // namespace fusemax
