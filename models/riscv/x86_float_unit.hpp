// How translated code borrows the host's floating-point unit, at its first use, and gives it back
// before any other code runs. During the loan:
// - MXCSR has the rounding mode of frm, and accrues flags that fflags does not have yet;
// - xmm2 to xmm15 hold the guest registers that compilers use most, and xmm0 and xmm1 are scratch;
// - mstatus.FS is dirty, so no instruction needs to check or change it.
#pragma once

#include <array>
#include <bit>
#include <bitset>
#include <optional>
#include <vector>

#include "fusemax/models/riscv/soft_float.hpp"
#include "fusemax/models/riscv/x86_registers.hpp"

namespace fusemax::riscv {

inline constexpr int frm_shift = 5;  // In fcsr.
inline constexpr unsigned fflags_mask = 0x1f, frm_mask = 0xe0;

// By their bit in MXCSR. RISC-V has no flag for a subnormal operand.
inline constexpr std::array<uint8_t, 6> mxcsr_flags{
    flag_invalid, 0, flag_divide_by_zero, flag_overflow, flag_underflow, flag_inexact};

inline constexpr auto fflags_by_mxcsr = [] {
  std::array<uint8_t, 1 << mxcsr_flags.size()> table{};
  for (size_t mxcsr = 0; mxcsr < table.size(); ++mxcsr) {
    for (size_t bit = 0; bit < mxcsr_flags.size(); ++bit) {
      if ((mxcsr >> bit & 1) != 0) table[mxcsr] |= mxcsr_flags[bit];
    }
  }
  return table;
}();

// For the four rounding modes that the host has. The flags go along, as it is slow to raise one.
inline constexpr auto mxcsr_by_fcsr = [] {
  constexpr uint32_t no_traps = 0x1f80, rounding_by_frm[] = {0, 0x6000, 0x2000, 0x4000};
  std::array<uint32_t, std::size(rounding_by_frm) << frm_shift> table{};
  for (size_t fcsr = 0; fcsr < table.size(); ++fcsr) {
    table[fcsr] = no_traps | rounding_by_frm[fcsr >> frm_shift];
    for (size_t bit = 0; bit < mxcsr_flags.size(); ++bit) {
      if ((fcsr & mxcsr_flags[bit]) != 0) table[fcsr] |= 1U << bit;
    }
  }
  return table;
}();

class X86FloatUnit : protected X86Registers {
 protected:
  using Xmm = Xbyak::Xmm;

  // What holds on every path to the instruction that is being translated.
  struct Known {
    bool has_float_unit = false;
    std::bitset<32> boxed;
  };

  X86FloatUnit(const TranslationContext& context, size_t code_bytes)
      : X86Registers(context, code_bytes) {
    int host = 2;
    for (const unsigned guest : {0, 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 13, 14, 15}) {
      pinned_floats_[guest] = Xmm(host++);
    }
    for (unsigned n = 0; n < 32; ++n) float_homes_.push_back(ptr[in_hart(context_.f + n)]);
  }

  static FloatFormat format_of_bytes(unsigned bytes) { return bytes == 4 ? binary32 : binary64; }

  // For a scalar instruction only, as it may be in memory.
  const Xbyak::Operand& float_operand(unsigned guest) const {
    if (pinned_floats_[guest]) return *pinned_floats_[guest];
    return float_homes_[guest];
  }

  void read_float_to(const Xmm& to, unsigned guest) {
    if (!pinned_floats_[guest]) {
      movq(to, float_homes_[guest]);
    } else if (*pinned_floats_[guest] != to) {
      movaps(to, *pinned_floats_[guest]);
    }
  }

  void read_float_bits(const Reg64& to, unsigned guest) {
    pinned_floats_[guest] ? movq(to, *pinned_floats_[guest]) : mov(to, float_homes_[guest]);
  }

  // A host register with the guest register's value, which must not be changed.
  Xmm float_source(unsigned guest, const Xmm& scratch) {
    const Xmm host = pinned_floats_[guest].value_or(scratch);
    read_float_to(host, guest);
    return host;
  }

  Xmm float_destination(unsigned guest) const { return pinned_floats_[guest].value_or(xmm0); }

  // A single-precision result must be in its box.
  void write_float_result(const Instruction& i, const Xmm& from) {
    if (!pinned_floats_[i.rd]) {
      movq(float_homes_[i.rd], from);
    } else if (*pinned_floats_[i.rd] != from) {
      movaps(*pinned_floats_[i.rd], from);
    }
    known_.boxed[i.rd] = i.operand_bytes == 4;
  }

  Xbyak::Address nan_box_constant() const { return ptr[rip + nan_box_]; }
  Xbyak::Address sign_constant(unsigned bytes) const { return ptr[rip + signs_[bytes / 8]]; }

  void emit_float_unit_routines() {
    nan_box_ = emit_constant(nan_box);
    signs_ = {emit_constant(binary32.sign_bit()), emit_constant(binary64.sign_bit())};
    emit_borrow_routine();
    emit_return_routine();
    emit_fcsr_writer();
  }

  // These two keep rax.
  void emit_end_of_loan() {
    Label done;
    cmp(byte[in_hart(&context_.loan->active)], 0);
    je(done);
    call(return_unit_);
    L(done);
  }

  void emit_flag_collection() {
    const Xbyak::Address status = dword[in_hart(&context_.loan->guest_status)];
    stmxcsr(status);
    mov(ecx, status);
    and_(ecx, fflags_by_mxcsr.size() - 1);
    mov(rdx, reinterpret_cast<uintptr_t>(fflags_by_mxcsr.data()));
    movzx(ecx, byte[rdx + rcx]);
    or_(fflags_field(), cl);
  }

  // Into eax, less the flags that have not been collected.
  void emit_fcsr_read() {
    movzx(eax, frm_field());
    shl(eax, frm_shift);
    or_(al, fflags_field());
  }

  Xbyak::Address frm_field() const { return byte[in_hart(&context_.csrs->frm)]; }

  Known known_;
  // Sets ZF if it could: the unit is dirty, and the host has the mode of frm.
  const void* borrow_unit_ = nullptr;
  // Takes the value in edx, and keeps rax. It ends the loan if the host lacks the new mode.
  const void* write_fcsr_ = nullptr;

 private:
  Xbyak::Address fflags_field() const { return byte[in_hart(&context_.csrs->fflags)]; }
  Xbyak::Address host_status() const { return dword[in_hart(&context_.loan->host_status)]; }

  const void* emit_constant(uint64_t value) {
    align(16);
    const void* const address = getCurr();
    dq(value);
    dq(0);
    return address;
  }

  void emit_borrow_routine() {
    borrow_unit_ = getCurr();
    Label done;
    mov(eax, dword[in_hart(&context_.csrs->stored_status())]);
    not_(eax);
    test(eax, CsrFile::status_fs);
    jnz(done);
    emit_fcsr_read();
    test(al, mxcsr_by_fcsr.size());
    jnz(done);
    stmxcsr(host_status());
    mov(rdx, reinterpret_cast<uintptr_t>(mxcsr_by_fcsr.data()));
    ldmxcsr(dword[rdx + rax * sizeof(uint32_t)]);
    mov(byte[in_hart(&context_.loan->active)], 1);
    for (unsigned n = 0; n < pinned_floats_.size(); ++n) {
      if (pinned_floats_[n]) movq(*pinned_floats_[n], float_homes_[n]);
    }
    L(done);
    ret();
  }

  void emit_return_routine() {
    return_unit_ = getCurr();
    for (unsigned n = 0; n < pinned_floats_.size(); ++n) {
      if (pinned_floats_[n]) movq(float_homes_[n], *pinned_floats_[n]);
    }
    emit_flag_collection();
    ldmxcsr(host_status());
    mov(byte[in_hart(&context_.loan->active)], 0);
    ret();
  }

  void emit_fcsr_writer() {
    write_fcsr_ = getCurr();
    mov(ecx, edx);
    and_(ecx, fflags_mask);
    mov(fflags_field(), cl);
    mov(ecx, edx);
    shr(ecx, frm_shift);
    mov(frm_field(), cl);
    mov(rcx, reinterpret_cast<uintptr_t>(mxcsr_by_fcsr.data()));
    btr(edx, std::countr_zero(mxcsr_by_fcsr.size()));
    ldmxcsr(dword[rcx + rdx * sizeof(uint32_t)]);
    jc(return_unit_);
    ret();
  }

  std::array<std::optional<Xmm>, 32> pinned_floats_;
  std::vector<Xbyak::Address> float_homes_;
  const void* nan_box_ = nullptr;
  std::array<const void*, 2> signs_{};
  const void* return_unit_ = nullptr;
};

}  // namespace fusemax::riscv
