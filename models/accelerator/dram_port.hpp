// The accelerator's way to DRAM. It says at which address an access fails, injected failures
// included. It drops the delays that the bus annotates: the cost rules hold DRAM's timing.
#pragma once

#include <optional>

#include "fusemax/models/accelerator/injector.hpp"
#include "fusemax/models/common/memory_port.hpp"

namespace fusemax {

class DramPort {
 public:
  MemoryPort socket;

  DramPort(const char* name, const Injector& injector) : socket(name), injector_(injector) {}

  std::optional<MemoryFault> read(std::uint64_t address, void* data, std::size_t size_bytes);
  std::optional<MemoryFault> write(std::uint64_t address, const void* data, std::size_t size_bytes);
  /// How an access would fail, without making it. Of the bus it tries single bytes, from the ends
  /// inward, so it misses a hole that has memory on both sides.
  std::optional<MemoryFault> probe(std::uint64_t address, std::uint64_t size_bytes, bool is_write);
  /// The host's pointer to a range in which no access can fail, or null.
  std::uint8_t* direct(std::uint64_t address, std::uint64_t size_bytes, bool is_write);

 private:
  bool answers(std::uint64_t address);
  MemoryFault locate_failure(std::uint64_t address, std::uint64_t size_bytes, bool is_write);

  const Injector& injector_;
};

}  // namespace fusemax
