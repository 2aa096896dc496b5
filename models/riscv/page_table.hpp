// A direct-mapped cache of host pointers to one mode's virtual pages: the fast path of every load
// and store.
#pragma once

#include <array>
#include <cstdint>

#include "fusemax/models/riscv/environment.hpp"
#include "fusemax/models/riscv/slot_set.hpp"

namespace fusemax::riscv {

// Translated code reads these fields.
struct PageEntry {
  static constexpr uint64_t none = ~uint64_t{0};

  // The page's number, where an access needs no check. Otherwise `none`.
  uint64_t read_page = none;
  uint64_t write_page = none;
  uintptr_t host_offset = 0;  // Host address less guest address.
  // The page's number if it can be written through the pointer, once the checks have passed.
  uint64_t checked_write_page = none;

  void* host(uint64_t address) const { return reinterpret_cast<void*>(host_offset + address); }
};

struct PageTable {
  static constexpr unsigned size = 4096;

  // The page of an access's last byte. If that is not its first byte's page, no entry matches.
  static uint64_t last_page(uint64_t address, uint64_t size_bytes) {
    return (address + size_bytes - 1) >> page_bits;
  }

  static size_t slot(uint64_t address) { return (address >> page_bits) % size; }
  PageEntry& entry(uint64_t address) { return entries[slot(address)]; }
  void clear() { used.clear_in(entries); }

  // Sends stores the slow way, under every address that the physical page has.
  void check_stores_to(uint64_t physical_page) {
    for (const uint32_t n : used.list()) {
      if (physical_pages[n] == physical_page) entries[n].write_page = PageEntry::none;
    }
  }

  // For a store that lies in a page which `entries` holds as writable.
  void record_store(uint64_t address, uint64_t size_bytes) {
    auto* bits = reinterpret_cast<uint8_t*>(written_offsets[slot(address)] + address / 8);
    const unsigned mask = ((1U << size_bytes) - 1) << address % 8;
    bits[0] |= mask;
    if (mask > 0xff) bits[1] |= mask >> 8;
  }

  std::array<PageEntry, size> entries;
  // By entry: the host address of the page's written bits, less an eighth of its guest address.
  std::array<uintptr_t, size> written_offsets{};
  std::array<uint64_t, size> physical_pages{};
  SlotSet<size> used;
  SlotSet<size> needing_sum;
};

}  // namespace fusemax::riscv
