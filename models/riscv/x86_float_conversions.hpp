// Host code for the instructions that go between floating-point and integer registers.
#pragma once

#include <algorithm>

#include "fusemax/models/riscv/x86_bit_operations.hpp"

namespace fusemax::riscv {

// `slowly` is the instruction's detour, which must find no flag raised that it would not raise.
class X86FloatConversions : protected X86BitOperations {
 protected:
  using X86BitOperations::X86BitOperations;

  // The host rounds as frm says, so a mode in the instruction must be the same.
  void require_mode_of_frm(const Instruction& i, const Label& slowly) {
    if (i.rounds_by_frm()) return;
    cmp(frm_field(), i.rounding_field());
    jne(slowly);
  }

  // A scalar conversion keeps the rest of its destination, and would wait for it.
  void prepare_conversion(const Xmm& result, unsigned bytes) {
    bytes == 4 ? movaps(result, nan_box_constant()) : xorps(result, result);
  }

  // Into rax, with the sign in the carry flag.
  void read_magnitude(unsigned guest, unsigned bytes) {
    read_float_bits(rax, guest);
    btr(sized(rax, bytes), 8 * bytes - 1);
  }

  void emit_move_to_integer(const Instruction& i) {
    read_float_bits(destination(i.rd), i.rs1);
    write_result(i, destination(i.rd));
  }

  void emit_move_from_integer(const Instruction& i) {
    const Xmm result = float_destination(i.rd);
    movq(result, source(i.rs1, rax));
    if (i.operand_bytes == 4) orps(result, nan_box_constant());
    write_float_result(i, result);
  }

  // The class follows from the sign, and from how many of five bounds the magnitude reaches.
  void emit_classification(const Instruction& i) {
    static constexpr uint8_t class_bits[2][8] = {{4, 5, 6, 7, 8, 9}, {3, 2, 1, 0, 8, 9}};
    const FloatFormat format = format_of_bytes(i.operand_bytes);
    read_magnitude(i.rs1, i.operand_bytes);
    sbb(ecx, ecx);
    and_(ecx, sizeof class_bits[0]);
    for (const uint64_t bound : {uint64_t{1}, format.hidden_bit(), format.infinity(),
                                 format.infinity() + 1, format.canonical_nan()}) {
      mov(rdx, bound);
      cmp(rax, rdx);
      sbb(ecx, -1);
    }
    mov(rdx, reinterpret_cast<uintptr_t>(class_bits));
    movzx(ecx, byte[rdx + rcx]);
    xor_(eax, eax);
    bts(eax, ecx);
    write(i.rd, rax);
  }

  void emit_to_integer(const Instruction& i, const Label& slowly) {
    const bool single = i.operand_bytes == 4;
    const auto mode = static_cast<Rounding>(i.rounding_field());
    require_integer_range(i, slowly);
    const Xmm value = float_source(i.rs1, xmm0);
    if (i.rounds_by_frm() || mode == Rounding::nearest_even) {
      require_mode_of_frm(i, slowly);
      single ? cvtss2si(rax, value) : cvtsd2si(rax, value);
    } else {
      single ? cvttss2si(rax, value) : cvttsd2si(rax, value);
      if (mode != Rounding::toward_zero) emit_rounding_of_truncated(i, value, mode);
    }
    if (i.integer_width() == 32) movsxd(rax, eax);
    write(i.rd, rax);
  }

  void emit_from_integer(const Instruction& i, const Label& slowly) {
    const unsigned bytes = i.operand_bytes;
    const int precision = format_of_bytes(bytes).fraction_bits + 1;
    read(rax, i.rs1);
    if (i.integer_width() == 32) i.integer_is_signed() ? movsxd(rax, eax) : mov(eax, eax);
    if (!i.rounds_by_frm() && i.integer_width() > precision) {
      // The mode does not matter to a value that fits.
      mov(rcx, rax);
      sar(rcx, precision);
      if (i.integer_is_signed()) inc(rcx);
      cmp(rcx, i.integer_is_signed() ? 1 : 0);
      ja(slowly);
    }
    Label& converted = new_label();
    if (i.integer_width() == 64 && !i.integer_is_signed()) {
      test(rax, rax);
      js(out_of_line([this, bytes, &converted] {
        emit_from_huge_integer(bytes);
        jmp(converted);
      }));
    }
    emit_from_rax(xmm0, bytes);
    L(converted);
    write_float_result(i, xmm0);
  }

 private:
  void emit_from_rax(const Xmm& result, unsigned bytes) {
    prepare_conversion(result, bytes);
    bytes == 4 ? cvtsi2ss(result, rax) : cvtsi2sd(result, rax);
  }

  // The host converts only signed integers. Half the value rounds alike if it keeps the lowest bit.
  void emit_from_huge_integer(unsigned bytes) {
    mov(ecx, eax);
    and_(ecx, 1);
    shr(rax, 1);
    or_(rax, rcx);
    emit_from_rax(xmm0, bytes);
    bytes == 4 ? addss(xmm0, xmm0) : addsd(xmm0, xmm0);
  }

  // Lets through only values that fit both the result and an int64_t, however they are rounded.
  void require_integer_range(const Instruction& i, const Label& slowly) {
    const int magnitude_bits = std::min(i.integer_width() - (i.integer_is_signed() ? 1 : 0), 63);
    uint8_t ignored_flags = 0;
    SoftFloat unit(format_of_bytes(i.operand_bytes), Rounding::up, ignored_flags);
    i.integer_is_signed() ? read_magnitude(i.rs1, i.operand_bytes) : read_float_bits(rax, i.rs1);
    mov(rcx, unit.from_integer((uint64_t{1} << magnitude_bits) - 1, false));
    cmp(sized(rax, i.operand_bytes), sized(rcx, i.operand_bytes));
    jae(slowly);
  }

  // Corrects rax by the fraction that it lost. No step is inexact unless the truncation was.
  void emit_rounding_of_truncated(const Instruction& i, const Xmm& value, Rounding mode) {
    const bool single = i.operand_bytes == 4;
    emit_from_rax(xmm1, i.operand_bytes);
    if (mode == Rounding::nearest_away) {
      single ? subss(xmm1, value) : subsd(xmm1, value);
      single ? addss(xmm1, xmm1) : addsd(xmm1, xmm1);
      single ? cvttss2si(rcx, xmm1) : cvttsd2si(rcx, xmm1);
      sub(rax, rcx);
    } else if (mode == Rounding::down) {
      single ? ucomiss(value, xmm1) : ucomisd(value, xmm1);
      sbb(rax, 0);
    } else {
      single ? ucomiss(xmm1, value) : ucomisd(xmm1, value);
      adc(rax, 0);
    }
  }
};

}  // namespace fusemax::riscv
