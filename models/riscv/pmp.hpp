// Physical memory protection: 16 entries with a grain of 4 bytes. Only locked entries restrict
// machine mode.
#pragma once

#include <array>
#include <cstdint>

namespace fusemax::riscv {

// The permission bits of a PMP entry.
enum class Access : uint8_t { read = 1, write = 2, execute = 4 };

class Pmp {
 public:
  static constexpr unsigned entries = 16;

  // Eight entries' configuration bytes, from entry `first`.
  uint64_t config(unsigned first) const;
  void set_config(unsigned first, uint64_t bytes);

  uint64_t address(unsigned entry) const { return address_[entry]; }
  void set_address(unsigned entry, uint64_t value);

  bool any_locked() const { return any_locked_; }
  bool allows(uint64_t address, uint64_t size_bytes, Access access) const {
    return !any_locked_ || check(address, size_bytes, access);
  }

 private:
  bool check(uint64_t address, uint64_t size_bytes, Access access) const;

  std::array<uint8_t, entries> config_{};
  std::array<uint64_t, entries> address_{};
  bool any_locked_ = false;
};

}  // namespace fusemax::riscv
