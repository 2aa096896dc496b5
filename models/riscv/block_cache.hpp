// Runs of decoded instructions, by address, and a record of which bytes they came from.
#pragma once

#include <array>
#include <bitset>
#include <cstdint>
#include <functional>
#include <unordered_map>
#include <vector>

#include "fusemax/models/riscv/environment.hpp"
#include "fusemax/models/riscv/instruction.hpp"
#include "fusemax/models/riscv/privilege.hpp"
#include "fusemax/models/riscv/slot_set.hpp"

namespace fusemax::riscv {

// All that decides what the code at a virtual address is. So a block outlives any change of the
// page tables, and is found again when its page is mapped as before.
struct CodeOrigin {
  Privilege privilege = Privilege::machine;
  uint64_t physical_page = 0;       // Zero in machine mode, where blocks run from page to page.
  uint64_t next_physical_page = 0;  // For an instruction that lies in two pages.
  uint64_t pmp_fingerprint = 0;     // If PMP cuts through one of them.

  bool operator==(const CodeOrigin&) const = default;
};

// Whether an instruction here may reach into the next page. Below machine mode, it is a block.
constexpr bool at_page_edge(uint64_t address) { return address % page_bytes == page_bytes - 2; }

// Entered only at its first instruction. A taken branch leaves it early.
struct Block {
  uint64_t address = 0;
  std::vector<Instruction> instructions;  // Empty until it is first run.
  unsigned runs = 0;
  bool at_breakpoint = false;
  bool translated = false;
  // Where translated code jumps to reach this block: its translation, or back to the hart.
  const void* entry = nullptr;
  CodeOrigin origin;

  // Whether the code at `target` has this block's origin whenever this block runs.
  bool shares_origin_with(uint64_t target) const {
    return origin.privilege == Privilege::machine ||
           ((address ^ target) < page_bytes && !at_page_edge(address) && !at_page_edge(target));
  }
};

class BlockCache {
 public:
  // The block stays where it is until clear().
  Block& at(uint64_t address, const CodeOrigin& origin);

  // A route is the block that an address last led to. Null if there is none.
  Block* route(uint64_t address, Privilege privilege) {
    Block* block = routes_[privilege].blocks[route_slot(address)];
    return block != nullptr && block->address == address ? block : nullptr;
  }
  void add_route(Block& block);
  void forget_routes(Privilege privilege);

  // These count since clear().
  size_t size() const { return blocks_.size() + emptied_; }
  size_t emptied() const { return emptied_; }
  void clear();

  // From here on, addresses and pages are physical.
  enum class Marked : uint8_t { as_before, first_in_page, changed };
  Marked mark_code(Block& block, uint64_t address, uint16_t half);
  bool page_holds_code(uint64_t page) const { return code_.contains(page); }
  // The range lies within one page.
  bool holds_code(uint64_t address, uint64_t size_bytes) const;
  // The pages whose code is not what was decoded, or for which `bytes_of` gives null.
  std::vector<uint64_t> changed_pages(
      const std::function<const uint8_t*(uint64_t)>& bytes_of) const;
  // Makes the page's blocks as new, and shows each to `before` first.
  void empty_page(uint64_t page, const std::function<void(Block&)>& before);

 private:
  static constexpr size_t route_slots = 8192;
  static size_t route_slot(uint64_t address) { return (address / 2) % route_slots; }

  struct Key {
    uint64_t address;
    CodeOrigin origin;

    bool operator==(const Key&) const = default;
  };
  struct KeyHash {
    size_t operator()(const Key& key) const noexcept {
      return key.address + 8191 * key.origin.physical_page + key.origin.pmp_fingerprint;
    }
  };
  struct Routes {
    std::array<Block*, route_slots> blocks{};
    SlotSet<route_slots> used;
  };
  struct CodePage {
    std::bitset<page_bytes / 2> is_code;
    std::array<uint16_t, page_bytes / 2> halves;
    std::vector<Block*> blocks;
  };

  std::unordered_map<Key, Block, KeyHash> blocks_;
  ByPrivilege<Routes> routes_;
  std::unordered_map<uint64_t, CodePage> code_;
  size_t emptied_ = 0;
};

}  // namespace fusemax::riscv
