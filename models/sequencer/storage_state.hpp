// What a running job knows of each declared tensor and buffer.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "fusemax/models/isa/counters.hpp"

namespace fusemax {

/// The unit of hazard tracking: one slot of a buffer, or a whole tensor.
struct SlotState {
  std::uint64_t readable_cycle = 0;
  std::uint64_t writable_cycle = 0;
  IdleCause wait_for_read = IdleCause::array;
  // Operations' sequence numbers, which start at 1. They matter while any slot is unwritten.
  std::uint64_t first_write = 0;
  std::uint64_t last_write = 0;
  std::uint64_t last_read = 0;
};

struct StorageState {
  std::uint64_t address = 0;  ///< of slot 0
  std::uint64_t slot_bytes = 0;
  std::uint64_t elements = 0;  ///< that may be reached: a tensor is cut to its region
  std::optional<std::uint64_t> first_bad_element;  ///< that the bus would refuse
  std::uint32_t current_slot = 0;
  std::uint32_t unwritten_slots = 0;
  std::vector<SlotState> slots;
  std::uint64_t layout_cycles = 0;  ///< of the transfers that have been issued

  void note_write(std::uint32_t index, std::uint64_t sequence) {
    SlotState& slot = slots[index];
    slot.last_write = sequence;
    if (slot.first_write == 0) {
      slot.first_write = sequence;
      --unwritten_slots;
    }
  }
};

/// One operand's use of a slot.
struct SlotAccess {
  std::uint32_t storage;
  std::uint32_t slot;
  bool operator==(const SlotAccess&) const = default;
};

/// An operation's accesses. The first is its write.
struct Accesses {
  std::array<SlotAccess, 4> list;
  std::uint32_t count = 0;
};

}  // namespace fusemax
