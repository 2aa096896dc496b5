#include "fusemax/models/riscv/trap_monitor.hpp"

namespace fusemax::riscv {

std::optional<UnhandledTrap> TrapMonitor::enter(const Trap& trap, uint64_t handler_address) {
  const std::optional<Trap> outer = being_handled_;
  being_handled_ = trap;
  if (is_interrupt(trap.cause)) return std::nullopt;
  if (!repeating_ || repeating_->pc != trap.pc) {
    interrupted_ = outer;
    repeating_ = trap;
    repeats_ = 0;
  }
  if (++repeats_ < max_repeats) return std::nullopt;
  using Why = UnhandledTrap::Why;
  if (!outer) return UnhandledTrap{Why::handler_retries, trap, handler_address};
  return UnhandledTrap{Why::handler_traps, interrupted_.value_or(*repeating_), handler_address,
                       repeating_};
}

void TrapMonitor::leave(uint64_t return_address) {
  being_handled_.reset();
  if (repeating_ && repeating_->pc != return_address) repeating_.reset();
}

}  // namespace fusemax::riscv
