// The slots of a table that are in use, so that emptying it costs no more than filling it did.
#pragma once

#include <bitset>
#include <cstdint>
#include <vector>

namespace fusemax::riscv {

template <size_t slots>
class SlotSet {
 public:
  void insert(size_t slot) {
    if (members_[slot]) return;
    members_[slot] = true;
    list_.push_back(slot);
  }

  const std::vector<uint32_t>& list() const { return list_; }

  // Empties the set, and these slots of `table`.
  template <class Table>
  void clear_in(Table& table) {
    for (const uint32_t slot : list_) {
      table[slot] = {};
      members_[slot] = false;
    }
    list_.clear();
  }

 private:
  std::bitset<slots> members_;
  std::vector<uint32_t> list_;
};

}  // namespace fusemax::riscv
