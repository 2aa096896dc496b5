// The firmware's main memory, as the host's services see it.
#pragma once

#include <cstdint>
#include <span>
#include <string>

namespace fusemax {

class GuestMemory {
 public:
  /// What an access outside main memory throws.
  struct BadAddress {
    std::uint64_t address;
  };

  virtual ~GuestMemory() = default;
  virtual void load(std::uint64_t address, std::span<char> data) = 0;
  virtual void store(std::uint64_t address, std::span<const char> data) = 0;

  std::string load_bytes(std::uint64_t address, std::size_t size_bytes) {
    std::string bytes(size_bytes, '\0');
    load(address, bytes);
    return bytes;
  }

  std::uint64_t load_word(std::uint64_t address) {
    std::uint64_t word = 0;
    load(address, {reinterpret_cast<char*>(&word), sizeof word});
    return word;
  }

  void store_word(std::uint64_t address, std::uint64_t word) {
    store(address, {reinterpret_cast<const char*>(&word), sizeof word});
  }
};

}  // namespace fusemax
