// Host code for F and D. SSE2 gives RISC-V's values and flags, tininess included, unless there is
// a NaN. Only the fused multiply-adds need more than the first x86-64's instructions.
#pragma once

#include "fusemax/models/riscv/x86_float_conversions.hpp"

namespace fusemax::riscv {

class X86FloatOperations : protected X86FloatConversions {
 protected:
  using X86FloatConversions::X86FloatConversions;

  void emit_float_operation(const Instruction& i, int steps_after) {
    const bool mode_is_reserved =
        !i.rounds_by_frm() && static_cast<Rounding>(i.rounding_field()) > Rounding::nearest_away;
    if (mode_is_reserved || (is_fused(i.kind) && !__builtin_cpu_supports("fma"))) {
      return emit_interpreted(i, steps_after);
    }
    require_float_unit(i, steps_after);
    require_boxed_operands(i, steps_after);
    switch (i.kind) {
      case Kind::fsgnj:
      case Kind::fsgnjn:
      case Kind::fsgnjx:
        return emit_sign_injection(i);
      case Kind::feq:
      case Kind::flt:
      case Kind::fle:
        return emit_comparison(i);
      case Kind::fclass:
        return emit_classification(i);
      case Kind::fmv_to_integer:
        return emit_move_to_integer(i);
      case Kind::fmv_from_integer:
        return emit_move_from_integer(i);
      default:
        Label& resume = new_label();
        emit_with_detour(i, detour(i, steps_after, resume));
        return L(resume);
    }
  }

  static bool accesses_float_csr(const Instruction& i) {
    const bool accesses_csr = (i.bits & by_opcode) == 0x73 && bits(i.bits, 13, 12) != 0;
    return accesses_csr && i.immediate >= fflags_number && i.immediate <= fcsr_number;
  }

  // It is the last of its block, so nothing relies on the loan that it may end.
  void emit_float_csr_access(const Instruction& i, int steps_after) {
    const unsigned mask = (i.immediate != frm_number ? fflags_mask : 0) |
                          (i.immediate != fflags_number ? frm_mask : 0);
    const int shift = std::countr_zero(mask);
    const bool writes = bits(i.bits, 13, 12) == csr_write || i.rs1 != 0;
    require_float_unit(i, steps_after);
    if (writes || i.immediate != frm_number) emit_flag_collection();
    emit_fcsr_read();
    if (writes) emit_fcsr_change(i, mask, shift);
    and_(eax, mask);
    if (shift != 0) shr(eax, shift);
    write(i.rd, rax);
  }

 private:
  static constexpr int fflags_number = 1, frm_number = 2, fcsr_number = 3;
  static constexpr unsigned csr_write = 1, csr_clear = 3;

  static bool is_fused(Kind kind) { return kind >= Kind::fmadd && kind <= Kind::fnmadd; }

  static std::bitset<32> single_precision_operands(const Instruction& i) {
    std::bitset<32> operands;
    if (i.kind == Kind::fcvt_from_float) return operands.set(i.rs1, i.operand_bytes == 8);
    const bool reads_raw_bits = i.kind == Kind::fmv_to_integer ||
                                i.kind == Kind::fmv_from_integer ||
                                i.kind == Kind::fcvt_from_integer;
    if (i.operand_bytes == 8 || reads_raw_bits) return operands;
    if (i.kind != Kind::fsqrt && i.kind < Kind::fclass) operands.set(i.rs2);
    if (is_fused(i.kind)) operands.set(i.rs3());
    return operands.set(i.rs1);
  }

  // A scalar instruction then hands its first operand's box on to its result.
  void require_boxed_operands(const Instruction& i, int steps_after) {
    const std::bitset<32> unchecked = single_precision_operands(i) & ~known_.boxed;
    if (unchecked.none()) return;
    const Label& unboxed = interpreted_rest(i, steps_after);
    for (unsigned n = 0; n < unchecked.size(); ++n) {
      if (!unchecked[n]) continue;
      read_float_bits(rax, n);
      cmp(rax, nan_box_constant());
      jb(unboxed);
    }
    known_.boxed |= unchecked;
  }

  void emit_with_detour(const Instruction& i, const Label& slowly) {
    if (i.kind == Kind::fcvt_to_integer) return emit_to_integer(i, slowly);
    if (i.kind == Kind::fcvt_from_integer) return emit_from_integer(i, slowly);
    if (i.kind == Kind::fmin || i.kind == Kind::fmax) return emit_choice(i, slowly);
    const bool widens = i.kind == Kind::fcvt_from_float && i.operand_bytes == 8;
    if (!widens) require_mode_of_frm(i, slowly);
    is_fused(i.kind) ? emit_fused(i) : emit_unfused(i);
    i.operand_bytes == 4 ? ucomiss(xmm0, xmm0) : ucomisd(xmm0, xmm0);
    Label& computed = new_label();
    jp(out_of_line([this, &i, &slowly, &computed] {
      emit_nan_result(i, slowly);
      jmp(computed);
    }));
    L(computed);
    write_float_result(i, xmm0);
  }

  void emit_nan_result(const Instruction& i, const Label& slowly) {
    const FloatFormat format = format_of_bytes(i.operand_bytes);
    if (is_fused(i.kind)) {
      // Unlike RISC-V, the host finds nothing invalid in infinity * 0 + a quiet NaN.
      mov(rcx, format.infinity());
      for (const unsigned factor : {i.rs1, i.rs2}) {
        read_magnitude(factor, i.operand_bytes);
        cmp(rax, rcx);
        je(slowly);
      }
    }
    mov(rax, format.canonical_nan() | (i.operand_bytes == 4 ? nan_box : 0));
    movq(xmm0, rax);
  }

  // These two leave the result in xmm0.
  void emit_unfused(const Instruction& i) {
    const bool single = i.operand_bytes == 4;
    if (i.kind == Kind::fcvt_from_float) {
      prepare_conversion(xmm0, i.operand_bytes);
      return single ? cvtsd2ss(xmm0, float_operand(i.rs1)) : cvtss2sd(xmm0, float_operand(i.rs1));
    }
    const Xbyak::Operand& b = float_operand(i.rs2);
    read_float_to(xmm0, i.rs1);
    switch (i.kind) {
      case Kind::fadd:
        return single ? addss(xmm0, b) : addsd(xmm0, b);
      case Kind::fsub:
        return single ? subss(xmm0, b) : subsd(xmm0, b);
      case Kind::fmul:
        return single ? mulss(xmm0, b) : mulsd(xmm0, b);
      case Kind::fdiv:
        return single ? divss(xmm0, b) : divsd(xmm0, b);
      default:
        return single ? sqrtss(xmm0, xmm0) : sqrtsd(xmm0, xmm0);
    }
  }

  // RISC-V's "n" negates the whole result, and the host's only the product.
  void emit_fused(const Instruction& i) {
    const bool single = i.operand_bytes == 4;
    const Xmm a = float_source(i.rs1, xmm1);
    const Xbyak::Operand& b = float_operand(i.rs2);
    read_float_to(xmm0, i.rs3());
    switch (i.kind) {
      case Kind::fmadd:
        return single ? vfmadd231ss(xmm0, a, b) : vfmadd231sd(xmm0, a, b);
      case Kind::fmsub:
        return single ? vfmsub231ss(xmm0, a, b) : vfmsub231sd(xmm0, a, b);
      case Kind::fnmsub:
        return single ? vfnmadd231ss(xmm0, a, b) : vfnmadd231sd(xmm0, a, b);
      default:
        return single ? vfnmsub231ss(xmm0, a, b) : vfnmsub231sd(xmm0, a, b);
    }
  }

  // Of two zeros the host takes the second, so both orders together give the right sign.
  void emit_choice(const Instruction& i, const Label& slowly) {
    const bool single = i.operand_bytes == 4;
    read_float_to(xmm0, i.rs1);
    read_float_to(xmm1, i.rs2);
    single ? ucomiss(xmm0, xmm1) : ucomisd(xmm0, xmm1);
    jp(slowly);
    const Xbyak::Operand& a = float_operand(i.rs1);
    if (i.kind == Kind::fmin) {
      single ? minss(xmm0, xmm1) : minsd(xmm0, xmm1);
      single ? minss(xmm1, a) : minsd(xmm1, a);
      orps(xmm0, xmm1);
    } else {
      single ? maxss(xmm0, xmm1) : maxsd(xmm0, xmm1);
      single ? maxss(xmm1, a) : maxsd(xmm1, a);
      andps(xmm0, xmm1);
    }
    write_float_result(i, xmm0);
  }

  // xmm0 first says whether to flip the sign.
  void emit_sign_injection(const Instruction& i) {
    const Xmm a = float_source(i.rs1, xmm1);
    if (i.kind == Kind::fsgnj && i.rs1 == i.rs2) return write_float_result(i, a);
    const Xbyak::Address sign = sign_constant(i.operand_bytes);
    read_float_to(xmm0, i.rs2);
    if (i.kind != Kind::fsgnjx) xorps(xmm0, a);
    i.kind == Kind::fsgnjn ? andnps(xmm0, sign) : andps(xmm0, sign);
    xorps(xmm0, a);
    write_float_result(i, xmm0);
  }

  // On the host too, only equality is quiet.
  void emit_comparison(const Instruction& i) {
    const bool single = i.operand_bytes == 4;
    const Xbyak::Operand& b = float_operand(i.rs2);
    read_float_to(xmm0, i.rs1);
    if (i.kind == Kind::feq) single ? cmpeqss(xmm0, b) : cmpeqsd(xmm0, b);
    if (i.kind == Kind::flt) single ? cmpltss(xmm0, b) : cmpltsd(xmm0, b);
    if (i.kind == Kind::fle) single ? cmpless(xmm0, b) : cmplesd(xmm0, b);
    const Reg64 result = destination(i.rd);
    movd(result.cvt32(), xmm0);
    and_(result.cvt32(), 1);
    write(i.rd, result);
  }

  // From the old fcsr in eax, which it keeps. Most writes only restore what is there.
  void emit_fcsr_change(const Instruction& i, unsigned mask, int shift) {
    const unsigned action = bits(i.bits, 13, 12);
    const bool rs1_is_immediate = bits(i.bits, 14, 14) != 0;
    rs1_is_immediate ? mov(ecx, i.rs1) : read(rcx, i.rs1);
    if (shift != 0) shl(ecx, shift);
    and_(ecx, mask);
    mov(edx, eax);
    if (action == csr_write) and_(edx, ~mask);
    or_(edx, ecx);
    if (action == csr_clear) xor_(edx, ecx);
    Label& unchanged = new_label();
    cmp(edx, eax);
    je(unchanged);
    call(write_fcsr_);
    L(unchanged);
  }
};

}  // namespace fusemax::riscv
