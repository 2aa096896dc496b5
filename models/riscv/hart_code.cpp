// How the hart fetches and decodes blocks, and when it forgets them.
#include <utility>

#include "fusemax/models/riscv/hart.hpp"

namespace fusemax::riscv {
namespace {

// A long block ends at the next boundary. Straight code then falls into the same blocks wherever
// it is entered, and a slice may end anywhere.
constexpr size_t long_block_instructions = 48;
constexpr uint64_t block_boundary_bytes = 128;
constexpr size_t max_cached_blocks = 1 << 17;
// Long enough that filling the translator's buffer again is a small part of the time.
constexpr uint64_t steps_with_full_translator = 1 << 28;

}  // namespace

Hart::Half Hart::fetch_half(uint64_t address, Privilege privilege) {
  if (address % 2 != 0) return {.fault = Cause::fetch_misaligned};
  const Mapping mapping = mmu_.map(address, Access::execute, privilege);
  Half half{.physical = mapping.physical, .fault = mapping.fault};
  const std::span bytes(reinterpret_cast<uint8_t*>(&half.bits), sizeof half.bits);
  if (!half.fault && !(csrs.pmp.allows(half.physical, bytes.size(), Access::execute, privilege) &&
                       environment_.fetch(half.physical, bytes))) {
    half.fault = Cause::fetch_fault;
  }
  return half;
}

Hart::Fetched Hart::fetch_halves(uint64_t address, Privilege privilege) {
  Fetched fetched{fetch_half(address, privilege)};
  if (!fetched.low.fault && !is_compressed(fetched.low.bits)) {
    fetched.high = fetch_half(address + 2, privilege);
  }
  return fetched;
}

std::optional<uint32_t> Hart::fetch(uint64_t address) {
  return fetch_halves(address, csrs.privilege()).word();
}

void Hart::raise_fetch_fault() {
  const auto [low, high] = fetch_halves(pc, csrs.privilege());
  raise(low.fault.value_or(high.fault.value_or(Cause::fetch_fault)), low.fault ? pc : pc + 2);
}

Block* Hart::find_block(uint64_t address, Privilege privilege) {
  CodeOrigin origin{privilege};
  const auto take_page = [&](uint64_t at, uint64_t& page) {
    const Mapping mapping = mmu_.map(at, Access::execute, privilege);
    page = mapping.physical >> page_bits;
    if (!csrs.pmp.allows(page << page_bits, page_bytes, Access::execute, privilege)) {
      origin.pmp_fingerprint = csrs.pmp.fingerprint();
    }
    return !mapping.fault;
  };
  if (privilege != Privilege::machine) {
    if (!take_page(address, origin.physical_page)) return nullptr;
    const bool straddles =
        at_page_edge(address) && !is_compressed(fetch_half(address, privilege).bits);
    if (straddles && !take_page(address + 2, origin.next_physical_page)) return nullptr;
  }
  Block& block = blocks_.at(address, origin);
  blocks_.add_route(block);
  if (blocks_.size() > max_cached_blocks) forget_code();
  return &block;
}

void Hart::decode_block(Block& block) {
  block.at_breakpoint = breakpoints_.contains(block.address);
  uint64_t address = block.address;
  while (!breakpoints_.contains(address)) {
    const Fetched fetched = fetch_halves(address, block.origin.privilege);
    const std::optional<uint32_t> word = fetched.word();
    if (!word) break;
    const Instruction& instruction = block.instructions.emplace_back(decode(address, *word));
    mark_code(block, fetched.low);
    if (!is_compressed(*word)) mark_code(block, fetched.high);
    address = instruction.next_address();
    const bool crossed_boundary = address % block_boundary_bytes < instruction.length_bytes;
    if (instruction.ends_block() || !block.shares_origin_with(address) ||
        (crossed_boundary && block.instructions.size() >= long_block_instructions)) {
      break;
    }
  }
}

void Hart::mark_code(Block& block, const Half& half) {
  const uint64_t page = half.physical >> page_bits;
  const BlockCache::Marked marked = blocks_.mark_code(block, half.physical, half.bits);
  if (marked == BlockCache::Marked::changed) forget_code_page(page);
  if (marked != BlockCache::Marked::first_in_page) return;
  for (PageTable& table : mmu_.pages.values) table.check_stores_to(page);
}

// A full buffer keeps its translations for a while, and the rest of the code is interpreted.
void Hart::translate(Block& block) {
  if (translator_full_at_) {
    const bool much_is_dead = 4 * blocks_.emptied() > blocks_.size();
    if (much_is_dead || steps() - *translator_full_at_ >= steps_with_full_translator) forget_code();
  } else if (!translator_->translate(block)) {
    translator_full_at_ = steps();
  }
}

// The running block is still in use, so it is dropped only between blocks.
void Hart::forget_code() { all_code_is_stale_ = code_is_stale_ = leave_block_ = true; }

void Hart::forget_code_page(uint64_t page) {
  stale_pages_.push_back(page);
  code_is_stale_ = leave_block_ = true;
}

void Hart::forget_code_in(uint64_t address, uint64_t size_bytes) {
  while (size_bytes > 0) {
    const size_t part = bytes_in_first_page(address, size_bytes);
    if (blocks_.holds_code(address, part)) forget_code_page(address >> page_bits);
    address += part;
    size_bytes -= part;
  }
}

void Hart::forget_changed_code() {
  if (!environment_.others_may_have_written()) return;
  const auto bytes_of = [this](uint64_t page) {
    const DirectPage direct = environment_.direct_page(page << page_bits, false);
    return direct.readable ? direct.host : nullptr;
  };
  for (const uint64_t page : blocks_.changed_pages(bytes_of)) forget_code_page(page);
}

void Hart::forget_routes() {
  for (const Privilege privilege : lower_privileges) forget_routes(privilege);
}

void Hart::forget_routes(Privilege privilege) {
  leave_block();
  blocks_.forget_routes(privilege);
  if (translator_) translator_->forget_routes(privilege);
}

void Hart::drop_stale_code() {
  if (all_code_is_stale_) return drop_code();
  code_is_stale_ = false;
  for (const uint64_t page : std::exchange(stale_pages_, {})) {
    blocks_.empty_page(page, [this](Block& block) {
      if (block.translated) translator_->discard(block);
      // Its origin depends on the length of its instruction.
      if (at_page_edge(block.address)) forget_routes();
    });
  }
  if (blocks_.size() > max_cached_blocks) drop_code();
}

void Hart::drop_code() {
  all_code_is_stale_ = code_is_stale_ = false;
  stale_pages_.clear();
  blocks_.clear();
  if (translator_) translator_->clear();
  translator_full_at_.reset();
}

void Hart::set_breakpoints(std::set<uint64_t> addresses) {
  if (addresses == breakpoints_) return;
  breakpoints_ = std::move(addresses);
  forget_code();
}

}  // namespace fusemax::riscv
