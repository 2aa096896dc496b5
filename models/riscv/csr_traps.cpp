// Which mode takes a trap, and what entering and leaving its handler does to the registers.
#include "fusemax/models/riscv/csr_file.hpp"

namespace fusemax::riscv {

void CsrFile::set_interrupt(Cause interrupt, bool level) {
  lines_ = level ? lines_ | interrupt_bit(interrupt) : lines_ & ~interrupt_bit(interrupt);
}

bool CsrFile::interrupts_enabled() const {
  return privilege_ == Privilege::user || (mstatus_ & status_ie(privilege_)) != 0;
}

uint64_t CsrFile::unmasked_interrupts() const {
  if (privilege_ == Privilege::machine) return interrupts_enabled() ? mie_ & ~mideleg_ : 0;
  return interrupts_enabled() ? mie_ : mie_ & ~mideleg_;
}

Cause CsrFile::most_urgent_interrupt() const {
  uint64_t due = mip() & unmasked_interrupts();
  if ((due & ~mideleg_) != 0) due &= ~mideleg_;
  for (const Cause cause :
       {Cause::external_interrupt, Cause::software_interrupt, Cause::timer_interrupt,
        Cause::supervisor_external_interrupt, Cause::supervisor_software_interrupt}) {
    if ((due & interrupt_bit(cause)) != 0) return cause;
  }
  return Cause::supervisor_timer_interrupt;
}

Privilege CsrFile::handler_privilege(Cause cause, Privilege from) const {
  const uint64_t delegated = is_interrupt(cause) ? mideleg_ : medeleg_;
  const bool delegates = from != Privilege::machine && (delegated >> cause_number(cause) & 1) != 0;
  return delegates ? Privilege::supervisor : Privilege::machine;
}

uint64_t CsrFile::handler_address(Cause cause, Privilege handler) const {
  const uint64_t vector = (handler == Privilege::machine ? machine_ : supervisor_).vector;
  const bool vectored = (vector & 1) != 0 && is_interrupt(cause);
  return (vector & ~uint64_t{3}) + (vectored ? 4 * cause_number(cause) : 0);
}

void CsrFile::enter_trap(const Trap& trap) {
  const bool to_machine = trap.handler == Privilege::machine;
  TrapRegisters& registers = to_machine ? machine_ : supervisor_;
  registers.pc = trap.pc;
  registers.cause = static_cast<uint64_t>(trap.cause);
  registers.value = trap.value;
  const uint64_t enable = status_ie(trap.handler);
  set_status_field(status_pie(trap.handler), (mstatus_ & enable) != 0 ? 1 : 0);
  set_status_field(enable, 0);
  set_status_field(to_machine ? status_mpp : status_spp, static_cast<uint64_t>(privilege_));
  privilege_ = trap.handler;
  asks_for_missing_mode_ = false;
}

uint64_t CsrFile::leave_trap(Privilege handler) {
  const bool from_machine = handler == Privilege::machine;
  const uint64_t previous = from_machine ? status_mpp : status_spp;
  set_status_field(status_ie(handler), status_field(status_pie(handler)));
  set_status_field(status_pie(handler), 1);
  privilege_ = static_cast<Privilege>(status_field(previous));
  if (has_supervisor_) set_status_field(previous, 0);
  if (privilege_ != Privilege::machine) set_status_field(status_mprv, 0);
  return (from_machine ? machine_ : supervisor_).pc;
}

}  // namespace fusemax::riscv
