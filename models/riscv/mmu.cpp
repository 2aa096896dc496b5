#include "fusemax/models/riscv/mmu.hpp"

#include "fusemax/models/riscv/bits.hpp"

namespace fusemax::riscv {
namespace {

constexpr int sv39_levels = 3;
constexpr int bits_per_level = 9;
constexpr int pte_page_shift = 10;
constexpr int pte_first_reserved_bit = 54;

// R, W and X are the bits of Access, one place higher.
constexpr uint8_t pte_valid = 1, pte_read = 2, pte_write = 4, pte_execute = 8, pte_user = 16,
                  pte_global = 32, pte_accessed = 64, pte_dirty = 128;

constexpr uint8_t marks_of(Access access) {
  return access == Access::write ? pte_accessed | pte_dirty : pte_accessed;
}

constexpr Cause page_fault(Access access) {
  if (access == Access::execute) return Cause::fetch_page_fault;
  return access == Access::read ? Cause::load_page_fault : Cause::store_page_fault;
}

constexpr uint64_t superpage_key(uint64_t address, int level) {
  return address >> (page_bits + level * bits_per_level) << 2 | level;
}

}  // namespace

Mmu::Walk Mmu::walk(uint64_t address) const {
  constexpr int address_bits = page_bits + sv39_levels * bits_per_level;
  if (static_cast<uint64_t>(sign_extend(address, address_bits)) != address) return {};
  const uint64_t page = address >> page_bits;
  uint64_t next_page = csrs_.root_page();
  for (int level = sv39_levels - 1; level >= 0; --level) {
    const uint64_t index = (page >> (level * bits_per_level)) % (1 << bits_per_level);
    uint64_t entry = 0;
    const uint64_t entry_address = (next_page << page_bits) + index * sizeof entry;
    if (!csrs_.pmp.allows(entry_address, sizeof entry, Access::read, Privilege::supervisor) ||
        !environment_.fetch(entry_address, {reinterpret_cast<uint8_t*>(&entry), sizeof entry})) {
      return {Walk::End::access_fault};
    }
    const bool is_reserved =
        (entry & (pte_read | pte_write)) == pte_write || entry >> pte_first_reserved_bit != 0;
    if ((entry & pte_valid) == 0 || is_reserved) return {};
    next_page = entry >> pte_page_shift;
    if ((entry & (pte_read | pte_execute)) != 0) {
      const uint64_t within = (uint64_t{1} << (level * bits_per_level)) - 1;
      if ((next_page & within) != 0) return {};
      const Leaf leaf{page, next_page | (page & within), static_cast<uint8_t>(entry)};
      return {Walk::End::leaf, leaf, entry_address, level};
    }
    if ((entry & (pte_user | pte_accessed | pte_dirty)) != 0) return {};
  }
  return {};
}

std::optional<uint64_t> Mmu::peek(uint64_t address) const {
  if (!csrs_.pages()) return address;
  const Walk found = walk(address);
  if (found.end != Walk::End::leaf) return std::nullopt;
  return found.leaf.physical_page << page_bits | address % page_bytes;
}

bool Mmu::permits(uint8_t flags, Access access, Privilege privilege) const {
  const bool is_users = (flags & pte_user) != 0;
  const bool borrows = is_users && access != Access::execute && csrs_.reaches_user_pages();
  if (is_users != (privilege == Privilege::user) && !borrows) return false;
  if (access == Access::read && csrs_.reads_executable_pages()) return true;
  return (flags & static_cast<uint8_t>(access) << 1) != 0;
}

Mmu::Leaf Mmu::cached(uint64_t page, Access access) const {
  if (access != Access::execute) return data_leaves_[page % PageTable::size];
  const auto found = code_leaves_.find(page);
  return found == code_leaves_.end() ? Leaf{} : found->second;
}

// Only the tables in memory can cause a fault, never the TLB.
Mapping Mmu::map_paged(uint64_t address, Access access, Privilege privilege) {
  const uint64_t page = address >> page_bits;
  Leaf leaf = cached(page, access);
  if (leaf.page != page || !permits(leaf.flags, access, privilege) ||
      (marks_of(access) & ~leaf.flags) != 0) {
    if (const std::optional<Cause> fault = refill(address, access, privilege)) return {0, fault};
    leaf = cached(page, access);
  }
  return {.physical = leaf.physical_page << page_bits | address % page_bytes,
          .readable = (leaf.flags & pte_read) != 0,
          .writable = (leaf.flags & pte_write) != 0 && (leaf.flags & pte_dirty) != 0,
          .needs_sum = privilege == Privilege::supervisor && (leaf.flags & pte_user) != 0};
}

std::optional<Cause> Mmu::refill(uint64_t address, Access access, Privilege privilege) {
  Walk found = walk(address);
  uint8_t& flags = found.leaf.flags;
  if (found.end == Walk::End::access_fault) return access_fault(access);
  if (found.end != Walk::End::leaf || !permits(flags, access, privilege)) return page_fault(access);
  if ((marks_of(access) & ~flags) != 0) {
    flags |= marks_of(access);
    if (!csrs_.pmp.allows(found.entry_address, 8, Access::write, Privilege::supervisor) ||
        !environment_.write(found.entry_address, {&flags, 1})) {
      return access_fault(access);
    }
  }
  if (found.level > 0) superpages_.insert(superpage_key(address, found.level));
  if (access == Access::execute) {
    code_leaves_[found.leaf.page] = found.leaf;
  } else {
    replace_data_leaf(address, found.leaf);
  }
  return std::nullopt;
}

void Mmu::replace_data_leaf(uint64_t address, const Leaf& leaf) {
  data_leaves_[PageTable::slot(address)] = leaf;
  used_data_leaves_.insert(PageTable::slot(address));
  for (const Privilege privilege : lower_privileges) pages[privilege].entry(address) = {};
}

void Mmu::forget_all() {
  used_data_leaves_.clear_in(data_leaves_);
  code_leaves_.clear();
  superpages_.clear();
  for (const Privilege privilege : lower_privileges) pages[privilege].clear();
}

bool Mmu::forget_address_space() {
  for (const uint32_t slot : used_data_leaves_.list()) {
    const Leaf& leaf = data_leaves_[slot];
    if (leaf.page != PageEntry::none && (leaf.flags & pte_global) == 0) {
      replace_data_leaf(leaf.page << page_bits, {});
    }
  }
  bool had_supervisors_code = false;
  std::erase_if(code_leaves_, [&](const auto& known) {
    const uint8_t flags = known.second.flags;
    if ((flags & (pte_global | pte_user)) == 0) had_supervisors_code = true;
    return (flags & pte_global) == 0;
  });
  return had_supervisors_code;
}

bool Mmu::forget(uint64_t address) {
  for (int level = 1; level < sv39_levels; ++level) {
    if (!superpages_.contains(superpage_key(address, level))) continue;
    forget_all();
    return true;
  }
  const uint64_t page = address >> page_bits;
  if (cached(page, Access::read).page == page) replace_data_leaf(address, {});
  return code_leaves_.erase(page) != 0;
}

}  // namespace fusemax::riscv
