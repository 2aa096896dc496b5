// Memory under the addresses that the CPU would use now, for debuggers and semihosting.
#pragma once

#include "fusemax/platform/boot/gdb/debug_target.hpp"
#include "fusemax/platform/boot/guest_memory.hpp"

namespace fusemax {

/// Calls `move` with each physical address and its part of `data`, until a page is not mapped or
/// `move` returns fewer bytes than it got. Returns the bytes moved.
template <class Byte, class Move>
std::size_t move_by_pages(const riscv::Hart& hart, std::uint64_t address, std::span<Byte> data,
                          Move move) {
  if (!hart.csrs.pages()) return move(address, data);
  std::size_t done = 0;
  while (done < data.size()) {
    const std::optional<std::uint64_t> physical = hart.physical_address(address + done);
    const std::size_t part = riscv::bytes_in_first_page(address + done, data.size() - done);
    const std::size_t moved = physical ? move(*physical, data.subspan(done, part)) : 0;
    done += moved;
    if (moved != part) break;
  }
  return done;
}

class VirtualMemory : public GuestMemory {
 public:
  VirtualMemory(DebugTarget& target, GuestMemory& physical)
      : target_(target), physical_(physical) {}

  void load(std::uint64_t address, std::span<char> data) override {
    move_all(address, data, &GuestMemory::load);
  }
  void store(std::uint64_t address, std::span<const char> data) override {
    move_all(address, data, &GuestMemory::store);
  }

 private:
  template <class Byte, class Member>
  void move_all(std::uint64_t address, std::span<Byte> data, Member move) {
    const std::size_t done =
        move_by_pages(target_.hart(), address, data, [&](std::uint64_t at, std::span<Byte> part) {
          (physical_.*move)(at, part);
          return part.size();
        });
    if (done != data.size()) throw BadAddress{address + done};
  }

  DebugTarget& target_;
  GuestMemory& physical_;
};

}  // namespace fusemax
