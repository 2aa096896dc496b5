// What a hart needs from the system around it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

namespace fusemax::riscv {

inline constexpr int page_bits = 12;
inline constexpr uint64_t page_bytes = uint64_t{1} << page_bits;

constexpr size_t bytes_in_first_page(uint64_t address, uint64_t size_bytes) {
  return std::min(size_bytes, page_bytes - address % page_bytes);
}

// A page that the hart may reach through a host pointer, until Hart::forget_direct_pages().
struct DirectPage {
  uint8_t* host = nullptr;
  bool readable = false;
  bool writable = false;
  // With HartOptions::records_stores: a bit for each byte, which the hart sets as it stores.
  uint8_t* written_bits = nullptr;
};

class Environment {
 public:
  virtual ~Environment() = default;

  // Addresses are physical. These return false for a bus error. A fetch has no side effect.
  virtual bool read(uint64_t address, std::span<uint8_t> data) = 0;
  virtual bool write(uint64_t address, std::span<const uint8_t> data) = 0;
  virtual bool fetch(uint64_t address, std::span<uint8_t> data) = 0;

  virtual DirectPage direct_page(uint64_t page_address, bool for_write) = 0;
  // Whether anything but the hart may have written to memory since the last call.
  virtual bool others_may_have_written() { return true; }
  // An mret stays in machine mode, though software asked for a mode that the hart lacks.
  virtual void note_missing_mode() {}

  // Clock cycles since reset, and the value of mtime.
  virtual uint64_t cycles() = 0;
  virtual uint64_t timer_ticks() = 0;
};

}  // namespace fusemax::riscv
