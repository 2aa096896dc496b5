#include "fusemax/models/riscv/hart.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace fusemax::riscv {
namespace {

constexpr size_t max_idle_loop_instructions = 16;
constexpr uint64_t steps_between_spin_checks = 1 << 16;

// Whether it can only go on to the next instruction, and touches nothing but integer registers.
bool only_computes(const Instruction& i) {
  return i.kind == Kind::lui || i.kind == Kind::auipc || i.kind >= Kind::add;
}

}  // namespace

Hart::Hart(Environment& environment, HartOptions options)
    : csrs(*this, options.supervisor), environment_(environment), options_(options) {
  start_translator();
}

void Hart::start_translator() {
  if (!options_.translate_after_runs) return;
  translator_ = make_translator({this, x.data(), f.data(), &csrs, &float_unit_loan_, &pc,
                                 &steps_left_, &mmu_.pages, &blocks_, interpret, interpret_run,
                                 observers_.empty(), options_.records_stores});
  may_run_translated_ = translator_ != nullptr;
  follow_status();
}

void Hart::reset(uint64_t entry) {
  x = f = {};
  pc = entry;
  reservation.reset();
  csrs.reset();
  monitor_ = {};
  follow_status();
  forget_mappings();
  forget_direct_pages();
  forget_code();
}

void Hart::add_observer(ExecutionObserver& observer) {
  observers_.push_back(&observer);
  drop_code();
  start_translator();
}

Stop Hart::run(uint64_t max_steps) {
  const uint64_t first_step = steps();
  steps_left_ = std::min<uint64_t>(max_steps, std::numeric_limits<int64_t>::max());
  last_step_ = first_step + steps_left_;
  stop_ = Stop::steps_done;
  while (steps_left_ > 0 && stop_ == Stop::steps_done) {
    if (code_is_stale_) drop_stale_code();
    leave_block_ = false;
    if (csrs.interrupt_due() && interrupts_allowed_) {
      take_interrupt();
    } else if (!observers_.empty() || monitor_.follows()) [[unlikely]] {
      run_followed_block();
    } else {
      run_block(block_at(pc, csrs.privilege()), may_run_translated_);
    }
  }
  if (stop_ == Stop::steps_done || stop_ == Stop::wait_for_interrupt) check_for_spinning_handler();
  return stop_;
}

void Hart::stop(Stop reason) {
  if (reason == Stop::yielded) monitor_.note_device_access();
  stop_ = reason;
  leave_block_ = true;
}

inline bool Hart::interpret(Hart& hart, const Instruction& instruction) {
  hart.pc = instruction.address;
  hart.next_pc_ = instruction.next_address();
  if (!instruction.execute(hart, instruction)) return false;
  hart.x[0] = 0;
  hart.pc = hart.next_pc_;
  --hart.steps_left_;
  return !hart.leave_block_ && hart.pc == instruction.next_address();
}

inline void Hart::interpret_run(Hart& hart, const Instruction* first, size_t count) {
  for (const Instruction& instruction : std::span(first, count)) {
    if (!interpret(hart, instruction)) break;
  }
}

void Hart::take_interrupt() {
  if (!take_trap(csrs.most_urgent_interrupt(), 0)) return;
  ++interrupts_taken_;
  for (ExecutionObserver* observer : observers_) observer->on_trap(last_trap_);
  if (back_to_back_interrupts() % (TrapMonitor::max_repeats / 2) == 0) stop(Stop::many_interrupts);
}

[[gnu::noinline]] void Hart::run_followed_block() {
  Block* block = block_at(pc, csrs.privilege());
  const uint64_t retired_before = retired(), exceptions_before = exceptions_;
  run_block(block, may_run_translated_ && !observers_.empty());
  const bool trapped = exceptions_ != exceptions_before;
  std::span<const Instruction> run;
  if (block != nullptr) run = std::span(block->instructions).first(retired() - retired_before);
  if (!run.empty() && !trapped && monitor_.follows()) monitor_.follow(run, pc);
  for (ExecutionObserver* observer : observers_) {
    if (!run.empty()) observer->on_run(run, trapped ? last_trap_.pc : pc);
    if (trapped) observer->on_trap(last_trap_);
    if (stop_ == Stop::unhandled_trap) observer->on_fatal_trap(pc);
  }
}

[[gnu::always_inline]] inline void Hart::run_block(Block* found, bool may_translate) {
  if (found == nullptr) return raise_fetch_fault();
  Block& block = *found;
  if (block.instructions.empty()) {
    decode_block(block);
    if (block.at_breakpoint) return stop(Stop::breakpoint);
    if (block.instructions.empty()) return raise_fetch_fault();
  }

  const size_t count = std::min<size_t>(block.instructions.size(), steps_left_);
  if (may_translate && count == block.instructions.size()) {
    if (!block.translated && block.runs++ >= *options_.translate_after_runs) translate(block);
    if (block.translated) return translator_->run(block);
  }
  interpret_run(*this, block.instructions.data(), count);
}

bool Hart::raise(Cause cause, uint64_t value) {
  if (take_trap(cause, value)) {
    ++exceptions_;
    --steps_left_;
  }
  return false;
}

// If a supervisor's handler cannot be fetched, machine mode may still take that fault.
bool Hart::reaches_handler(uint64_t address, Privilege privilege) {
  const Block* block = blocks_.route(address, privilege);
  if (block != nullptr && !block->instructions.empty()) return true;
  const auto [low, high] = fetch_halves(address, privilege);
  const std::optional<Cause> fault = low.fault ? low.fault : high.fault;
  return !fault || csrs.handler_privilege(*fault, privilege) != privilege;
}

bool Hart::give_up(const UnhandledTrap& unhandled) {
  unhandled_trap_ = unhandled;
  stop(Stop::unhandled_trap);
  return false;
}

bool Hart::take_trap(Cause cause, uint64_t value) {
  const Privilege from = csrs.privilege();
  const Trap trap{cause, pc, value, from, csrs.handler_privilege(cause, from)};
  const uint64_t handler = csrs.handler_address(cause, trap.handler);
  using Why = UnhandledTrap::Why;
  if (!reaches_handler(handler, trap.handler)) return give_up({Why::no_handler, trap, handler});
  if (restarts_kernel(handler, trap.handler)) return give_up({Why::restarts_kernel, trap, handler});
  if (const auto unhandled = monitor_.enter(trap, handler, retired(), x))
    return give_up(*unhandled);
  csrs.enter_trap(trap);
  follow_status();
  last_trap_ = trap;
  reservation.reset();
  pc = handler;
  return true;
}

void Hart::return_from_trap(Privilege handler) {
  jump(csrs.leave_trap(handler));
  follow_status();
  leave_block();
  reservation.reset();
  // Machine mode passes on an exception that it cannot deal with by returning to stvec.
  const std::optional<Trap>& trap = monitor_.being_handled();
  if (restarts_kernel(next_pc_, csrs.privilege()) && trap && trap->from != Privilege::machine &&
      trap->cause < Cause::user_call) {
    give_up({UnhandledTrap::Why::restarts_kernel, *trap, next_pc_});
  }
  monitor_.leave(next_pc_, retired() + 1);
}

bool Hart::loops_forever() {
  constexpr uint32_t wfi = 0x10500073, fence = 0x0f, csrr = 0x2073, by_rs1 = by_funct3 | 0xf8000;
  // Firmware under a kernel always listens for other harts, of which there are none.
  const uint64_t from_other_harts =
      csrs.privilege() == Privilege::machine ? 0 : interrupt_bit(Cause::software_interrupt);
  if (csrs.interrupt_due() || (csrs.unmasked_interrupts() & ~from_other_harts) != 0) return false;
  uint64_t address = pc;
  for (size_t n = 0; n < max_idle_loop_instructions; ++n) {
    const std::optional<uint32_t> word = fetch(address);
    if (!word) return false;
    const Instruction i = decode(address, *word);
    const bool goes_on = only_computes(i) || (*word & by_funct3) == fence ||
                         (*word & by_rs1) == csrr || (*word == wfi && csrs.interrupt_pending());
    if (!goes_on && i.kind != Kind::jal) return false;
    address = goes_on ? i.next_address() : i.relative_target();
    if (address == pc) return true;
  }
  return false;
}

void Hart::check_for_spinning_handler() {
  const std::optional<Trap>& trap = monitor_.being_handled();
  if (!trap || csrs.interrupts_enabled() || steps() < next_spin_check_) return;
  next_spin_check_ = steps() + steps_between_spin_checks;
  if (loops_forever()) give_up({UnhandledTrap::Why::handler_spins, *trap, pc});
}

}  // namespace fusemax::riscv
