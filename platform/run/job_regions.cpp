#include "fusemax/platform/run/job_regions.hpp"

#include <fmt/core.h>

#include <numeric>

#include "fusemax/platform/support/host_memory.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {

JobRegions::~JobRegions() {
  for (const fmx_region_t& region : regions_) device_.free(region.memory);
}

void JobRegions::allocate(const BuiltStream& stream,
                          const std::function<bool(std::uint32_t)>& is_writable,
                          std::uint64_t extra_host_bytes) {
  const std::uint64_t job_bytes = std::accumulate(
      stream.region_bytes.begin(), stream.region_bytes.end(), std::uint64_t{stream.bytes.size()});
  if (job_bytes > device_.dram_bytes()) {
    throw InputError(
        fmt::format("the job needs {} of device DRAM beside the ring, but dram.size is {}",
                    format_bytes(job_bytes), format_bytes(device_.dram_bytes())));
  }
  for (std::uint32_t region = 0; region < FMX_MAX_REGIONS; ++region) {
    const std::uint64_t size_bytes = stream.region_bytes[region];
    regions_[region].writable = is_writable(region);
    if (size_bytes == 0) continue;
    regions_[region].memory = device_.allocate(size_bytes, fmt::format("region {}", region));
  }
  if (!device_.has_values()) return;
  constexpr std::uint64_t simulator_bytes = 100 << 20;
  require_host_memory(job_bytes + extra_host_bytes + simulator_bytes, "a run with values",
                      "--timing-only gives the same counters with almost none");
}

}  // namespace fusemax
