// Notices a trap that the software does not handle, which on silicon would hang the core.
#pragma once

#include <cstdint>
#include <optional>

#include "fusemax/models/riscv/trap.hpp"

namespace fusemax::riscv {

struct UnhandledTrap {
  enum class Why : uint8_t {
    no_handler,               // The handler's address cannot be fetched.
    handler_traps,            // The handler raises `nested` again and again.
    handler_retries,          // The handler returns to the instruction, which traps again.
    handler_spins,            // The handler is a loop with no exit, with interrupts off.
    interrupt_stays_pending,  // The handler keeps returning without touching any device.
  };

  Why why;
  Trap trap;
  uint64_t handler_address;
  std::optional<Trap> nested;
};

class TrapMonitor {
 public:
  // Notes a trap that is about to be taken. Returns what is wrong, if it is part of an endless
  // loop.
  std::optional<UnhandledTrap> enter(const Trap& trap, uint64_t handler_address, uint64_t retired);
  // `retired` includes the mret.
  void leave(uint64_t return_address, uint64_t retired);
  void note_device_access() { idle_interrupts_ = 0; }

  // The latest trap, unless mret has run since.
  const std::optional<Trap>& being_handled() const { return being_handled_; }

 private:
  // High enough for a handler that succeeds on a later try, and reached within milliseconds.
  static constexpr unsigned max_repeats = 50'000;

  std::optional<Trap> being_handled_;
  std::optional<Trap> interrupted_;  // The trap whose handler raised `repeating_`.
  std::optional<Trap> repeating_;
  unsigned repeats_ = 0;
  unsigned idle_interrupts_ = 0;  // Taken back to back, with no device access since the first.
  uint64_t retired_at_return_ = 0;
};

}  // namespace fusemax::riscv
