// Zeroed host memory that costs only the pages that are touched.
#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <cstdint>
#include <memory>

namespace fusemax {

struct UnmapPages {
  std::size_t size_bytes;
  void operator()(std::uint8_t* pages) const { munmap(pages, size_bytes); }
};
using ZeroPages = std::unique_ptr<std::uint8_t, UnmapPages>;

/// Null if the host has no room.
inline ZeroPages map_zero_pages(std::size_t size_bytes) {
  void* pages = mmap(nullptr, size_bytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return {pages == MAP_FAILED ? nullptr : static_cast<std::uint8_t*>(pages), {size_bytes}};
}

}  // namespace fusemax
