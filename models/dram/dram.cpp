#include "fusemax/models/dram/dram.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>

#include "fusemax/models/common/log.hpp"

namespace fusemax {

namespace {

// A write this large is part of a tensor, so the rest of its block is likely to be used too.
constexpr std::uint64_t dense_write_bytes = 64 << 10;

}  // namespace

Dram::Dram(const sc_core::sc_module_name& name, std::uint64_t size_bytes)
    : sc_module(name), socket("socket", *this), size_bytes_(size_bytes) {}

void Dram::set_dmi_enabled(bool enabled) {
  dmi_enabled_ = enabled;
  if (!enabled) withdraw_grants();
}

void Dram::power_up(std::uint64_t size_bytes) {
  withdraw_grants();
  blocks_.clear();
  size_bytes_ = size_bytes;
}

void Dram::withdraw_grants() {
  if (granted_) socket->invalidate_direct_mem_ptr(0, size_bytes_ - 1);
  granted_ = false;
}

std::uint8_t* Dram::back(std::uint64_t address) {
  const std::uint64_t index = address / block_bytes;
  if (const auto found = blocks_.find(index); found != blocks_.end()) return found->second.get();
  ZeroPages block = map_zero_pages(block_bytes);
  return block ? (blocks_[index] = std::move(block)).get() : nullptr;
}

unsigned Dram::copy(const tlm::tlm_generic_payload& payload, unsigned size_bytes) {
  unsigned done = 0;
  while (done < size_bytes) {
    const std::uint64_t address = payload.get_address() + done;
    const std::uint64_t offset = address % block_bytes;
    const auto part = std::min<std::uint64_t>(size_bytes - done, block_bytes - offset);
    std::uint8_t* data = payload.get_data_ptr() + done;
    if (payload.is_write()) {
      std::uint8_t* block = back(address);
      if (block == nullptr) {
        log_message(LogLevel::error, name(),
                    fmt::format("this machine has no memory left for DRAM, with {} MiB in use",
                                mapped_bytes() >> 20));
        break;
      }
      if (part >= dense_write_bytes) prefer_huge_pages(blocks_[address / block_bytes]);
      std::memcpy(block + offset, data, part);
    } else if (const auto found = blocks_.find(address / block_bytes); found != blocks_.end()) {
      std::memcpy(data, found->second.get() + offset, part);
    } else {
      std::memset(data, 0, part);
    }
    done += part;
  }
  return done;
}

tlm::tlm_response_status Dram::transport(tlm::tlm_generic_payload& payload,
                                         sc_core::sc_time& /*delay*/) {
  const std::uint64_t address = payload.get_address();
  const unsigned length = payload.get_data_length();
  if (address >= size_bytes_ || length > size_bytes_ - address) {
    return tlm::TLM_ADDRESS_ERROR_RESPONSE;
  }
  if (payload.get_command() == tlm::TLM_IGNORE_COMMAND) return tlm::TLM_OK_RESPONSE;
  if (copy(payload, length) != length) return tlm::TLM_GENERIC_ERROR_RESPONSE;
  // A grant would map the block, which a read of unwritten bytes has no need of.
  payload.set_dmi_allowed(dmi_enabled_ && blocks_.contains(address / block_bytes));
  return tlm::TLM_OK_RESPONSE;
}

unsigned Dram::debug(tlm::tlm_generic_payload& payload) {
  const std::uint64_t address = payload.get_address();
  if (address >= size_bytes_) return 0;
  return copy(payload, std::min<std::uint64_t>(payload.get_data_length(), size_bytes_ - address));
}

bool Dram::direct_memory(tlm::tlm_generic_payload& payload, tlm::tlm_dmi& dmi) {
  const std::uint64_t address = payload.get_address();
  if (!dmi_enabled_ || address >= size_bytes_) return false;
  const std::uint64_t first = address - address % block_bytes;
  dmi.set_start_address(first);
  dmi.set_end_address(first + std::min(block_bytes, size_bytes_ - first) - 1);
  dmi.set_dmi_ptr(back(address));
  if (dmi.get_dmi_ptr() == nullptr) return false;
  dmi.allow_read_write();
  granted_ = true;
  return true;
}

}  // namespace fusemax
