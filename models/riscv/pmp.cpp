#include "fusemax/models/riscv/pmp.hpp"

#include <bit>

#include "fusemax/models/riscv/bits.hpp"

namespace fusemax::riscv {
namespace {

enum class PmpMode : uint8_t { off, top_of_range, four_bytes, power_of_two };

PmpMode pmp_mode(uint8_t config) { return static_cast<PmpMode>(bits(config, 4, 3)); }
bool pmp_locked(uint8_t config) { return bits(config, 7, 7) != 0; }

uint64_t hash_with(uint64_t hash, uint64_t word) {
  const Uint128 product = Uint128{hash ^ word} * 0x9e3779b97f4a7c15;
  return static_cast<uint64_t>(product >> 64) ^ static_cast<uint64_t>(product);
}

}  // namespace

uint64_t Pmp::config(unsigned first) const {
  uint64_t bytes = 0;
  for (unsigned n = 0; n < 8; ++n) bytes |= uint64_t{config_[first + n]} << (8 * n);
  return bytes;
}

void Pmp::set_config(unsigned first, uint64_t bytes) {
  constexpr uint8_t defined_bits = 0x9f;
  for (unsigned n = 0; n < 8; ++n) {
    uint8_t& config = config_[first + n];
    if (!pmp_locked(config)) config = (bytes >> (8 * n)) & defined_bits;
    any_locked_ = any_locked_ || pmp_locked(config);
  }
  find_regions();
}

void Pmp::set_address(unsigned entry, uint64_t value) {
  const uint8_t next = entry + 1 < entries ? config_[entry + 1] : 0;
  const bool bounds_locked_range = pmp_locked(next) && pmp_mode(next) == PmpMode::top_of_range;
  if (!pmp_locked(config_[entry]) && !bounds_locked_range) {
    address_[entry] = value & ((uint64_t{1} << 54) - 1);
  }
  find_regions();
}

void Pmp::find_regions() {
  regions_.clear();
  fingerprint_ = locked_fingerprint_ = 1;
  for (unsigned entry = 0; entry < entries; ++entry) {
    const uint8_t config = config_[entry];
    uint64_t begin = address_[entry] << 2;
    uint64_t end = begin + 4;
    if (pmp_mode(config) == PmpMode::top_of_range) {
      end = begin;
      begin = entry == 0 ? 0 : address_[entry - 1] << 2;
    } else if (pmp_mode(config) == PmpMode::power_of_two) {
      const uint64_t region_bytes = uint64_t{8} << std::countr_one(address_[entry]);
      begin &= ~(region_bytes - 1);
      end = begin + region_bytes;
    }
    if (pmp_mode(config) == PmpMode::off || begin >= end) continue;
    regions_.push_back({begin, end, config});
    for (const uint64_t word : {begin, end, uint64_t{config}}) {
      fingerprint_ = hash_with(fingerprint_, word);
    }
    if (pmp_locked(config)) locked_fingerprint_ = fingerprint_;
  }
  fingerprint_ |= 1;
}

bool Pmp::check(uint64_t address, uint64_t size_bytes, Access access, Privilege privilege) const {
  const bool is_machine = privilege == Privilege::machine;
  for (const auto& [begin, end, config] : regions_) {
    if (!overlaps(address, size_bytes, begin, end - begin)) continue;
    if (address < begin || address + size_bytes > end) return false;
    return (is_machine && !pmp_locked(config)) || (config & static_cast<uint8_t>(access)) != 0;
  }
  return is_machine;
}

}  // namespace fusemax::riscv
