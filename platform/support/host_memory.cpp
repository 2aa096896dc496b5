#include "fusemax/platform/support/host_memory.hpp"

#include <fmt/core.h>
#include <sys/resource.h>

#include <algorithm>
#include <fstream>
#include <limits>
#include <optional>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

/// The number after the word `key` in a kernel file; with no key, its first number.
std::optional<std::uint64_t> kernel_number(const std::filesystem::path& path,
                                           std::string_view key = {}) {
  std::ifstream file(path);
  for (std::string word; !key.empty() && file >> word && word != key;) {
  }
  std::uint64_t number = 0;
  return file >> number ? std::optional(number) : std::nullopt;
}

void narrow_room(MemoryRoom& room, std::uint64_t limit, std::uint64_t used, const char* name) {
  const std::uint64_t left = limit - std::min(limit, used);
  if (left < room.bytes) room = {left, name};
}

struct CgroupFiles {
  const char* marker;  ///< In a line of /proc/self/cgroup, before the group's path.
  const char* mount;
  const char* limit;
  const char* used_key;  ///< Only anonymous memory counts: the kernel gives up cached files.
};

void narrow_by_cgroups(MemoryRoom& room, const std::filesystem::path& root) {
  constexpr CgroupFiles versions[] = {
      {"0::/", "sys/fs/cgroup", "memory.max", "anon"},
      {":memory:/", "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"}};
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    for (const CgroupFiles& files : versions) {
      if (line.find(files.marker) == std::string::npos) continue;
      for (std::filesystem::path group = line.substr(line.find('/') + 1);;
           group = group.parent_path()) {
        const std::filesystem::path folder = root / files.mount / group;
        if (const auto limit = kernel_number(folder / files.limit)) {
          narrow_room(room, *limit,
                      kernel_number(folder / "memory.stat", files.used_key).value_or(0),
                      "the control group's limit");
        }
        if (!group.has_relative_path()) break;
      }
    }
  }
}

}  // namespace

MemoryRoom available_host_memory(const std::filesystem::path& root) {
  MemoryRoom room{std::numeric_limits<std::uint64_t>::max(), "no limit"};
  if (const auto kib = kernel_number(root / "proc/meminfo", "MemAvailable:")) {
    narrow_room(room, *kib * 1024, 0, "this machine");
  }
  narrow_by_cgroups(room, root);
  const auto narrow_by_limit = [&](auto resource, const char* used_key, const char* name) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return;
    narrow_room(room, limit.rlim_cur,
                kernel_number(root / "proc/self/status", used_key).value_or(0) * 1024, name);
  };
  narrow_by_limit(RLIMIT_AS, "VmSize:", "ulimit -v");
  narrow_by_limit(RLIMIT_DATA, "VmData:", "ulimit -d");
  return room;
}

void require_host_memory(std::uint64_t bytes, std::string_view purpose, std::string_view way_out) {
  // Asking the kernel costs more than a small allocation is worth.
  if (bytes < (1 << 24)) return;
  const MemoryRoom room = available_host_memory();
  if (bytes <= room.bytes) return;
  throw InputError(fmt::format("{} needs {} of memory, but {} leaves {}; {}", purpose,
                               format_bytes(bytes), room.limit, format_bytes(room.bytes), way_out));
}

}  // namespace fusemax
