// Zeroed host memory that costs only the pages that are touched.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

namespace fusemax {

struct UnmapPages {
  std::size_t size_bytes;
  void operator()(std::uint8_t* pages) const;
};
using ZeroPages = std::unique_ptr<std::uint8_t, UnmapPages>;

/// Null if the host has no room.
ZeroPages map_zero_pages(std::size_t size_bytes);

/// For memory that will be used densely: each touch then costs 2 MiB, and far fewer page faults.
void prefer_huge_pages(const ZeroPages& pages);

}  // namespace fusemax
