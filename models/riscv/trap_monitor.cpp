#include "fusemax/models/riscv/trap_monitor.hpp"

namespace fusemax::riscv {

std::optional<UnhandledTrap> TrapMonitor::enter(const Trap& trap, uint64_t handler_address,
                                                uint64_t retired) {
  using Why = UnhandledTrap::Why;
  const std::optional<Trap> outer = being_handled_;
  being_handled_ = trap;
  if (is_interrupt(trap.cause)) {
    if (retired != retired_at_return_) idle_interrupts_ = 0;
    if (++idle_interrupts_ < max_repeats) return std::nullopt;
    return UnhandledTrap{Why::interrupt_stays_pending, trap, handler_address};
  }
  if (!repeating_ || repeating_->pc != trap.pc) {
    interrupted_ = outer;
    repeating_ = trap;
    repeats_ = 0;
  }
  if (++repeats_ < max_repeats) return std::nullopt;
  if (!outer) return UnhandledTrap{Why::handler_retries, trap, handler_address};
  return UnhandledTrap{Why::handler_traps, interrupted_.value_or(*repeating_), handler_address,
                       repeating_};
}

void TrapMonitor::leave(uint64_t return_address, uint64_t retired) {
  being_handled_.reset();
  retired_at_return_ = retired;
  if (repeating_ && repeating_->pc != return_address) repeating_.reset();
}

}  // namespace fusemax::riscv
