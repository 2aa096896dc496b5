// How much more memory this process may take, so that a run is refused rather than killed.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

namespace fusemax {

struct MemoryRoom {
  std::uint64_t bytes;
  std::string limit;  ///< What sets it, such as "ulimit -v".
};

/// The least room that the machine, the control groups and the resource limits leave.
/// `root` holds proc/ and sys/.
MemoryRoom available_host_memory(const std::filesystem::path& root = "/");

/// An InputError, "`purpose` needs ... of memory, but ...; `way_out`", unless `bytes` fit.
void require_host_memory(std::uint64_t bytes, std::string_view purpose, std::string_view way_out);

}  // namespace fusemax
