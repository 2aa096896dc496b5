// Runs of decoded instructions, by address, and a record of which bytes they came from.
#pragma once

#include <array>
#include <bitset>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "fusemax/models/riscv/environment.hpp"
#include "fusemax/models/riscv/instruction.hpp"

namespace fusemax::riscv {

// Entered only at its first instruction. A taken branch leaves it early.
struct Block {
  uint64_t address = 0;
  std::vector<Instruction> instructions;  // Empty until it is first run.
  unsigned runs = 0;
  bool at_breakpoint = false;
  bool translated = false;
  // Where translated code jumps to reach this block: its translation, or back to the hart.
  const void* entry = nullptr;
};

class BlockCache {
 public:
  // The block stays where it is until clear().
  Block& at(uint64_t address) {
    Block*& recent = recent_[(address / 2) % recent_.size()];
    if (recent == nullptr || recent->address != address) {
      recent = &blocks_[address];
      recent->address = address;
    }
    return *recent;
  }

  size_t size() const { return blocks_.size(); }

  void clear() {
    for (const auto& [address, block] : blocks_) recent_[(address / 2) % recent_.size()] = nullptr;
    blocks_.clear();
    code_.clear();
  }

  void mark_code(uint64_t address) { code_[address >> page_bits].set(half_word(address)); }
  bool page_holds_code(uint64_t page) const { return code_.contains(page); }

  // The range lies within one page.
  bool holds_code(uint64_t address, uint64_t size_bytes) const {
    const auto page = code_.find(address >> page_bits);
    if (page == code_.end()) return false;
    for (size_t n = half_word(address); n <= half_word(address + size_bytes - 1); ++n) {
      if (page->second.test(n)) return true;
    }
    return false;
  }

 private:
  static size_t half_word(uint64_t address) { return (address % page_bytes) / 2; }

  std::unordered_map<uint64_t, Block> blocks_;
  std::array<Block*, 8192> recent_{};
  std::unordered_map<uint64_t, std::bitset<page_bytes / 2>> code_;
};

}  // namespace fusemax::riscv
