#include "fusemax/models/common/zero_pages.hpp"

#include <sys/mman.h>

namespace fusemax {
namespace {

constexpr std::size_t huge_page_bytes = 2 << 20;

}  // namespace

void UnmapPages::operator()(std::uint8_t* pages) const { munmap(pages, size_bytes); }

ZeroPages map_zero_pages(std::size_t size_bytes) {
  if (size_bytes > SIZE_MAX / 2) return nullptr;
  size_bytes = (size_bytes + huge_page_bytes - 1) / huge_page_bytes * huge_page_bytes;
  void* mapping = mmap(nullptr, size_bytes + huge_page_bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapping == MAP_FAILED) return nullptr;
  // A huge page must be aligned, so the mapping is one too large and is trimmed.
  const std::size_t head_bytes = -reinterpret_cast<std::uintptr_t>(mapping) % huge_page_bytes;
  std::uint8_t* pages = static_cast<std::uint8_t*>(mapping) + head_bytes;
  if (head_bytes != 0) munmap(mapping, head_bytes);
  munmap(pages + size_bytes, huge_page_bytes - head_bytes);
  return {pages, {size_bytes}};
}

void prefer_huge_pages(const ZeroPages& pages) {
  madvise(pages.get(), pages.get_deleter().size_bytes, MADV_HUGEPAGE);
}

}  // namespace fusemax
