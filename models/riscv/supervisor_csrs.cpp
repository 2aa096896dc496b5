// The registers that come with supervisor and user modes.
#include "fusemax/models/riscv/csr_file.hpp"
#include "fusemax/models/riscv/hart.hpp"

namespace fusemax::riscv {

void CsrFile::define_supervisor_registers(Hart& hart) {
  constexpr uint64_t delegable_exceptions = 0xb3ff;  // All but a call from machine mode.
  constexpr uint64_t every_counter = 0xffffffff;
  constexpr uint64_t fences_order_io = 1;
  define_plain(0x302, "medeleg", medeleg_, delegable_exceptions);
  define_plain(0x303, "mideleg", mideleg_, supervisor_interrupts);
  define_plain(0x306, "mcounteren", mcounteren_, every_counter);
  define_plain(0x106, "scounteren", scounteren_, every_counter);
  define_plain(0x30a, "menvcfg", menvcfg_, fences_order_io);
  define_plain(0x10a, "senvcfg", senvcfg_, fences_order_io);
  define_handler_registers(0x100, "s", supervisor_);

  define(
      0x100, "sstatus", [this] { return status() & (sstatus_writable | status_uxl | status_sd); },
      [this, &hart](uint64_t value) {
        mstatus_ = with_bits(mstatus_, sstatus_writable, value);
        hart.follow_status();
      });
  define(
      0x104, "sie", [this] { return mie_ & mideleg_; },
      [this](uint64_t value) { mie_ = with_bits(mie_, mideleg_, value); });
  define(
      0x144, "sip", [this] { return mip() & mideleg_; },
      [this](uint64_t value) {
        const uint64_t writable = mideleg_ & interrupt_bit(Cause::supervisor_software_interrupt);
        raised_ = with_bits(raised_, writable, value);
      });
  // Software finds the modes of paging by the writes that are ignored.
  define(
      satp_number, "satp", [this] { return satp_; },
      [this, &hart](uint64_t value) {
        constexpr uint64_t bare = 0, sv39 = 8;
        if (value >> 60 != bare && value >> 60 != sv39) return;
        const bool changes_mode = value >> 60 != satp_ >> 60;
        satp_ = value;
        changes_mode ? hart.forget_mappings() : hart.forget_address_space();
      });
}

bool CsrFile::lower_mode_may_access(unsigned number) const {
  if (static_cast<unsigned>(privilege_) < (number >> 8 & 3)) return false;
  if (number == satp_number) return may_manage_paging();
  constexpr unsigned first_counter = 0xc00, counters = 32;
  if (number - first_counter >= counters) return true;
  const uint64_t enabled = privilege_ == Privilege::user ? mcounteren_ & scounteren_ : mcounteren_;
  return (enabled >> (number - first_counter) & 1) != 0;
}

}  // namespace fusemax::riscv
