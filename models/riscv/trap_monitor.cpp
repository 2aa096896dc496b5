#include "fusemax/models/riscv/trap_monitor.hpp"

#include <algorithm>

namespace fusemax::riscv {
namespace {

constexpr int64_t most_followed_steps = 100'000;

}  // namespace

std::optional<UnhandledTrap> TrapMonitor::enter(const Trap& trap, uint64_t handler_address,
                                                uint64_t retired, const Registers& x) {
  using Why = UnhandledTrap::Why;
  // One instruction in a loop may fault in page after page.
  const bool repeats = !is_interrupt(trap.cause) && repeating_ && repeating_->pc == trap.pc &&
                       (!is_page_fault(trap.cause) || repeating_->value == trap.value);
  if (repeats && being_handled_ && program_went_on(x)) {
    being_handled_.reset();
    repeats_ = 0;
  }
  const std::optional<Trap> outer = being_handled_;
  being_handled_ = trap;
  if (outer) ended_in_mret_ = false;
  // A kernel's traps nest and switch tasks all the time, and following them would slow it down.
  steps_to_follow_ = ended_in_mret_ || trap.from != Privilege::machine ? 0 : most_followed_steps;
  open_calls_.clear();
  ra_at_entry_ = x[1];
  loaded_sp_ = false;

  if (is_interrupt(trap.cause)) {
    if (retired != retired_at_return_) back_to_back_ = idle_interrupts_ = 0;
    ++back_to_back_;
    if (++idle_interrupts_ < max_repeats) return std::nullopt;
    return UnhandledTrap{Why::interrupt_stays_pending, trap, handler_address};
  }
  if (!repeats) {
    interrupted_ = outer;
    repeating_ = trap;
    repeats_ = 0;
  }
  if (repeats_ == 0) at_first_repeat_ = x;
  if (++repeats_ < max_repeats) return std::nullopt;
  if (!outer) return UnhandledTrap{Why::handler_retries, trap, handler_address};
  return UnhandledTrap{Why::handler_traps, interrupted_.value_or(*repeating_), handler_address,
                       repeating_};
}

// A handler that leaves by a plain jump shows only in its effect: code outside any handler is back
// at the instruction, in the same frame, with other values.
bool TrapMonitor::program_went_on(const Registers& x) const {
  return !interrupted_ && x[stack_pointer] == at_first_repeat_[stack_pointer] &&
         x != at_first_repeat_;
}

void TrapMonitor::leave(uint64_t return_address, uint64_t retired) {
  being_handled_.reset();
  ended_in_mret_ = true;
  steps_to_follow_ = 0;
  retired_at_return_ = retired;
  if (repeating_ && repeating_->pc != return_address) repeating_.reset();
}

void TrapMonitor::follow(std::span<const Instruction> run, uint64_t next_pc) {
  if (!being_handled_) return;
  steps_to_follow_ -= std::ssize(run);
  loaded_sp_ =
      loaded_sp_ || std::ranges::any_of(run, [](const Instruction& i) {
        return (i.kind == Kind::load || i.kind == Kind::load_unsigned) && i.rd == stack_pointer;
      });
  const Instruction& last = run.back();
  if (last.is_call()) return open_calls_.push_back(last.next_address());
  if (last.kind != Kind::jalr) return;
  const bool skips_instruction =
      next_pc == being_handled_->pc + 2 || next_pc == being_handled_->pc + 4;
  // A handler that was compiled as a plain function returns to a stale ra, and that is a mistake.
  const bool changes_context = last.is_return() && (loaded_sp_ || next_pc != ra_at_entry_);
  const auto call = std::ranges::find(open_calls_.rbegin(), open_calls_.rend(), next_pc);
  if (call != open_calls_.rend()) {
    open_calls_.erase(std::prev(call.base()), open_calls_.end());
  } else if (changes_context || skips_instruction) {
    being_handled_.reset();
    repeating_.reset();
    steps_to_follow_ = 0;
  }
}

}  // namespace fusemax::riscv
