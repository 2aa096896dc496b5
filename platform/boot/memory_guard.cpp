#include "fusemax/platform/boot/memory_guard.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fusemax/models/common/log.hpp"
#include "fusemax/models/dram/dram.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/host_memory.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

// Less than this is not worth asking the kernel about, and is more than is filled between checks.
constexpr std::uint64_t guard_margin_bytes = 256 << 20;
constexpr const char* timing_only_advice =
    "--timing-only gives a job's counters with almost no memory";

bool warn_if_too_large_for_host(const Job& job) {
  std::uint64_t writable_bytes = 0;
  for (const auto& region : job.regions) {
    if (region.writable) writable_bytes += std::min(region.size_bytes, ~writable_bytes);
  }
  if (writable_bytes < guard_margin_bytes) return false;
  const MemoryRoom room = available_host_memory();
  if (writable_bytes <= room.bytes) return false;
  log_message(
      LogLevel::warning, "host",
      fmt::format("the job may write {}, but {} leaves {}; {}", format_bytes(writable_bytes),
                  room.limit, format_bytes(room.bytes), timing_only_advice));
  return true;
}

}  // namespace

void guard_host_memory(PlatformOptions& options) {
  if (options.accelerator.timing_only) return;
  options.accelerator.before_job = [warned = false](const Job& job) mutable {
    warned = warned || warn_if_too_large_for_host(job);
  };
}

void require_room_for_dram(Platform& platform) {
  const std::uint64_t used_bytes = platform.dram().mapped_bytes();
  if (used_bytes < guard_margin_bytes) return;
  const MemoryRoom room = available_host_memory();
  if (room.bytes >= guard_margin_bytes) return;
  std::string message =
      fmt::format("out of memory: the firmware uses {} of DRAM, and {} leaves only {} more",
                  format_bytes(used_bytes), room.limit, format_bytes(room.bytes));
  if (!platform.options().accelerator.timing_only)
    message += fmt::format("; {}", timing_only_advice);
  throw RunError(message);
}

}  // namespace fusemax
