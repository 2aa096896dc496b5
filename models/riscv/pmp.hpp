// Physical memory protection: 16 entries with a grain of 4 bytes. Only locked entries restrict
// machine mode. The other modes reach only what an entry grants.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "fusemax/models/riscv/privilege.hpp"

namespace fusemax::riscv {

// The permission bits of a PMP entry.
enum class Access : uint8_t { read = 1, write = 2, execute = 4 };

class Pmp {
 public:
  static constexpr unsigned entries = 16;

  explicit Pmp(bool has_lower_modes) : has_lower_modes_(has_lower_modes) {}

  // Eight entries' configuration bytes, from entry `first`.
  uint64_t config(unsigned first) const;
  void set_config(unsigned first, uint64_t bytes);

  uint64_t address(unsigned entry) const { return address_[entry]; }
  void set_address(unsigned entry, uint64_t value);

  bool any_locked() const { return any_locked_; }
  bool grants_nothing() const { return regions_.empty(); }
  bool allows(uint64_t address, uint64_t size_bytes, Access access, Privilege privilege) const {
    return !(any_locked_ || has_lower_modes_) || check(address, size_bytes, access, privilege);
  }
  // A hash of what the entries grant, which is never zero.
  uint64_t fingerprint() const { return fingerprint_; }
  // The same for the entries up to the last locked one, which alone can deny machine mode a fetch.
  uint64_t locked_fingerprint() const { return locked_fingerprint_; }

 private:
  struct Region {
    uint64_t begin, end;
    uint8_t config;
  };

  bool check(uint64_t address, uint64_t size_bytes, Access access, Privilege privilege) const;
  void find_regions();

  std::array<uint8_t, entries> config_{};
  std::array<uint64_t, entries> address_{};
  std::vector<Region> regions_;  // Of the entries that match any address, in order.
  uint64_t fingerprint_ = 1;
  uint64_t locked_fingerprint_ = 1;
  bool any_locked_ = false;
  bool has_lower_modes_;
};

}  // namespace fusemax::riscv
