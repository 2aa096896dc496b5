// Sv39 address translation: the page-table walk, the TLBs, and the host pointers that rest on them.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <unordered_map>
#include <unordered_set>

#include "fusemax/models/riscv/csr_file.hpp"
#include "fusemax/models/riscv/page_table.hpp"

namespace fusemax::riscv {

struct Mapping {
  uint64_t physical = 0;
  std::optional<Cause> fault;
  // Whether later accesses to the page need no look at its entry,
  bool readable = true;
  bool writable = true;
  bool needs_sum = false;  // as long as mstatus.SUM stays set.
};

constexpr Cause access_fault(Access access) {
  if (access == Access::execute) return Cause::fetch_fault;
  return access == Access::read ? Cause::load_fault : Cause::store_fault;
}

// As on a chip, a translation may stay in use until sfence.vma. A write to satp ends those that are
// not global, since the TLBs hold one address space.
class Mmu {
 public:
  Mmu(Environment& environment, const CsrFile& csrs) : environment_(environment), csrs_(csrs) {}

  // It sets the entry's A and D bits. PMP checks the walk, and not the address that it gives.
  Mapping map(uint64_t address, Access access, Privilege privilege) {
    if (privilege == Privilege::machine || !csrs_.pages()) return {address};
    return map_paged(address, access, privilege);
  }
  // What the tables in memory say, with no check of permissions and no side effect.
  std::optional<uint64_t> peek(uint64_t address) const;

  void forget_all();
  // Keeps the global translations. Returns whether the supervisor's code had another.
  bool forget_address_space();
  // Returns whether code may have been fetched through a translation that is now gone.
  bool forget(uint64_t address);

  ByPrivilege<PageTable> pages;

 private:
  struct Leaf {
    uint64_t page = PageEntry::none;
    uint64_t physical_page = 0;
    uint8_t flags = 0;
  };

  struct Walk {
    enum class End : uint8_t { leaf, page_fault, access_fault };

    End end = End::page_fault;
    Leaf leaf;
    uint64_t entry_address = 0;
    int level = 0;
  };

  Mapping map_paged(uint64_t address, Access access, Privilege privilege);
  std::optional<Cause> refill(uint64_t address, Access access, Privilege privilege);
  Leaf cached(uint64_t page, Access access) const;
  Walk walk(uint64_t address) const;
  bool permits(uint8_t flags, Access access, Privilege privilege) const;
  void replace_data_leaf(uint64_t address, const Leaf& leaf);

  Environment& environment_;
  const CsrFile& csrs_;
  // A slot of the lower modes' `pages` never outlives the same slot here.
  std::array<Leaf, PageTable::size> data_leaves_;
  SlotSet<PageTable::size> used_data_leaves_;
  // It evicts nothing, since translated code jumps between these pages with no look at it.
  std::unordered_map<uint64_t, Leaf> code_leaves_;
  std::unordered_set<uint64_t> superpages_;  // Those of which a part is cached.
};

}  // namespace fusemax::riscv
