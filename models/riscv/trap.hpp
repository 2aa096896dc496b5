// Exceptions and interrupts, numbered as in mcause.
#pragma once

#include <cstdint>
#include <string_view>

#include "fusemax/models/riscv/privilege.hpp"

namespace fusemax::riscv {

inline constexpr uint64_t interrupt_flag = uint64_t{1} << 63;

enum class Cause : uint64_t {
  fetch_misaligned = 0,
  fetch_fault = 1,
  illegal_instruction = 2,
  breakpoint = 3,
  load_misaligned = 4,
  load_fault = 5,
  store_misaligned = 6,
  store_fault = 7,
  user_call = 8,
  supervisor_call = 9,
  environment_call = 11,
  fetch_page_fault = 12,
  load_page_fault = 13,
  store_page_fault = 15,
  supervisor_software_interrupt = interrupt_flag | 1,
  software_interrupt = interrupt_flag | 3,
  supervisor_timer_interrupt = interrupt_flag | 5,
  timer_interrupt = interrupt_flag | 7,
  supervisor_external_interrupt = interrupt_flag | 9,
  external_interrupt = interrupt_flag | 11,
};

constexpr bool is_interrupt(Cause cause) {
  return (static_cast<uint64_t>(cause) & interrupt_flag) != 0;
}

constexpr bool is_page_fault(Cause cause) {
  return cause >= Cause::fetch_page_fault && cause <= Cause::store_page_fault;
}

constexpr unsigned cause_number(Cause cause) { return static_cast<uint64_t>(cause) & 63; }

// An interrupt's bit in mip and mie.
constexpr uint64_t interrupt_bit(Cause cause) { return uint64_t{1} << cause_number(cause); }

std::string_view cause_name(Cause cause);

struct Trap {
  Cause cause = Cause::illegal_instruction;
  uint64_t pc = 0;
  uint64_t value = 0;  // mtval: the address, or the bits of an illegal instruction.
  Privilege from = Privilege::machine;
  Privilege handler = Privilege::machine;
};

}  // namespace fusemax::riscv
