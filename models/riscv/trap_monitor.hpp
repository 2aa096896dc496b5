// Notices a trap that the software does not handle, which on silicon would hang the core.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "fusemax/models/riscv/instruction.hpp"
#include "fusemax/models/riscv/trap.hpp"

namespace fusemax::riscv {

struct UnhandledTrap {
  enum class Why : uint8_t {
    no_handler,               // The handler's address cannot be fetched.
    restarts_kernel,          // stvec is still the kernel's entry point.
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
  using Registers = std::array<uint64_t, 32>;
  // High enough for a handler that succeeds on a later try, and reached within milliseconds.
  static constexpr unsigned max_repeats = 50'000;

  // Notes a trap that is about to be taken. Returns what is wrong, if it is part of an endless
  // loop.
  std::optional<UnhandledTrap> enter(const Trap& trap, uint64_t handler_address, uint64_t retired,
                                     const Registers& x);
  // `retired` includes the mret.
  void leave(uint64_t return_address, uint64_t retired);
  void note_device_access() { idle_interrupts_ = 0; }

  // A handler may also leave by longjmp or a switch of tasks. Until handlers are known to end in
  // mret, the monitor wants to follow() their instructions.
  bool follows() const { return steps_to_follow_ > 0; }
  void follow(std::span<const Instruction> run, uint64_t next_pc);

  // The latest trap, unless its handler has been left.
  const std::optional<Trap>& being_handled() const { return being_handled_; }
  // How many interrupts have been taken with no instruction between one's mret and the next.
  uint64_t back_to_back_interrupts() const { return back_to_back_; }

 private:
  bool program_went_on(const Registers& x) const;

  std::optional<Trap> being_handled_;
  std::optional<Trap> interrupted_;  // The trap whose handler raised `repeating_`.
  std::optional<Trap> repeating_;
  Registers at_first_repeat_{};
  unsigned repeats_ = 0;
  unsigned idle_interrupts_ = 0;  // Taken back to back, with no device access since the first.
  uint64_t back_to_back_ = 0;
  uint64_t retired_at_return_ = 0;

  bool ended_in_mret_ = false;
  int64_t steps_to_follow_ = 0;
  uint64_t ra_at_entry_ = 0;
  bool loaded_sp_ = false;
  std::vector<uint64_t> open_calls_;  // The return addresses of the handler's calls.
};

}  // namespace fusemax::riscv
