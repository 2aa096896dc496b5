#include "fusemax/models/riscv/block_cache.hpp"

#include <cstring>

namespace fusemax::riscv {
namespace {

size_t half_word(uint64_t address) { return (address % page_bytes) / 2; }

}  // namespace

Block& BlockCache::at(uint64_t address, const CodeOrigin& origin) {
  Block& block = blocks_[{address, origin}];
  block.address = address;
  block.origin = origin;
  return block;
}

void BlockCache::add_route(Block& block) {
  Routes& routes = routes_[block.origin.privilege];
  routes.blocks[route_slot(block.address)] = &block;
  routes.used.insert(route_slot(block.address));
}

void BlockCache::forget_routes(Privilege privilege) {
  routes_[privilege].used.clear_in(routes_[privilege].blocks);
}

void BlockCache::clear() {
  for (Routes& routes : routes_.values) routes.used.clear_in(routes.blocks);
  blocks_.clear();
  code_.clear();
  emptied_ = 0;
}

BlockCache::Marked BlockCache::mark_code(Block& block, uint64_t address, uint16_t half) {
  const auto [found, is_first] = code_.try_emplace(address >> page_bits);
  CodePage& page = found->second;
  if (page.blocks.empty() || page.blocks.back() != &block) page.blocks.push_back(&block);
  const size_t n = half_word(address);
  if (page.is_code[n]) return page.halves[n] == half ? Marked::as_before : Marked::changed;
  page.is_code[n] = true;
  page.halves[n] = half;
  return is_first ? Marked::first_in_page : Marked::as_before;
}

bool BlockCache::holds_code(uint64_t address, uint64_t size_bytes) const {
  const auto page = code_.find(address >> page_bits);
  if (page == code_.end()) return false;
  for (size_t n = half_word(address); n <= half_word(address + size_bytes - 1); ++n) {
    if (page->second.is_code[n]) return true;
  }
  return false;
}

std::vector<uint64_t> BlockCache::changed_pages(
    const std::function<const uint8_t*(uint64_t)>& bytes_of) const {
  std::vector<uint64_t> changed;
  for (const auto& [number, page] : code_) {
    const uint8_t* bytes = bytes_of(number);
    bool same = bytes != nullptr;
    for (size_t n = 0; same && n < page.halves.size(); ++n) {
      same = !page.is_code[n] || std::memcmp(&page.halves[n], bytes + 2 * n, 2) == 0;
    }
    if (!same) changed.push_back(number);
  }
  return changed;
}

void BlockCache::empty_page(uint64_t page, const std::function<void(Block&)>& before) {
  const auto found = code_.find(page);
  if (found == code_.end()) return;
  for (Block* block : found->second.blocks) {
    before(*block);
    block->instructions.clear();
    block->runs = 0;
    ++emptied_;
  }
  code_.erase(found);
}

}  // namespace fusemax::riscv
