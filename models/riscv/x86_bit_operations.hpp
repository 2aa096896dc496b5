// Host code for Zba, Zbb and Zbs. All but the count of ones needs only the first x86-64's
// instructions.
#pragma once

#include "fusemax/models/riscv/x86_operations.hpp"

namespace fusemax::riscv {

class X86BitOperations : protected X86Operations {
 protected:
  using X86Operations::X86Operations;

  // The first operand and the result are in rax, and the second operand in rcx.
  void emit_bit_operation(const Instruction& i, int steps_after) {
    if (i.kind == Kind::cpop && !__builtin_cpu_supports("popcnt")) {
      return emit_interpreted(i, steps_after);
    }
    read(rax, i.rs1);
    if (i.kind >= Kind::clz) {
      emit_with_one_operand(i.kind, sized(rax, i.operand_bytes));
    } else {
      i.format == Format::i ? mov(ecx, i.immediate & 63) : read(rcx, i.rs2);
      emit_with_two_operands(i, sized(rax, i.operand_bytes));
    }
    write_result(i, rax);
  }

 private:
  void emit_with_two_operands(const Instruction& i, const Reg& value) {
    if (i.kind == Kind::shift_add_uw || i.kind == Kind::sll_uw) mov(eax, eax);
    if (i.kind >= Kind::andn && i.kind <= Kind::xnor) not_(rcx);
    if (i.kind >= Kind::max && i.kind <= Kind::minu) cmp(rax, rcx);
    switch (i.kind) {
      case Kind::sll_uw:
        return shl(rax, cl);
      case Kind::andn:
        return and_(rax, rcx);
      case Kind::orn:
        return or_(rax, rcx);
      case Kind::xnor:
        return xor_(rax, rcx);
      case Kind::max:
        return cmovl(rax, rcx);
      case Kind::maxu:
        return cmovb(rax, rcx);
      case Kind::min:
        return cmovg(rax, rcx);
      case Kind::minu:
        return cmova(rax, rcx);
      case Kind::rol:
        return rol(value, cl);
      case Kind::ror:
        return ror(value, cl);
      case Kind::bclr:
        return btr(rax, rcx);
      case Kind::binv:
        return btc(rax, rcx);
      case Kind::bset:
        return bts(rax, rcx);
      case Kind::bext:
        shr(rax, cl);
        return and_(eax, 1);
      default:
        return lea(rax, ptr[rcx + rax * (1 << i.shift_before_add())]);
    }
  }

  void emit_with_one_operand(Kind kind, const Reg& value) {
    const unsigned width = value.getBit();
    switch (kind) {
      case Kind::clz:
        mov(ecx, 2 * width - 1);
        bsr(value, value);
        cmovz(eax, ecx);
        return xor_(eax, width - 1);
      case Kind::ctz:
        mov(ecx, width);
        bsf(value, value);
        return cmovz(eax, ecx);
      case Kind::cpop:
        return popcnt(value, value);
      case Kind::sext_b:
        return movsx(rax, al);
      case Kind::sext_h:
        return movsx(rax, ax);
      case Kind::zext_h:
        return movzx(eax, ax);
      case Kind::rev8:
        return bswap(rax);
      default:
        movq(xmm0, rax);
        pxor(xmm1, xmm1);
        pcmpeqb(xmm0, xmm1);
        movq(rax, xmm0);
        return not_(rax);
    }
  }
};

}  // namespace fusemax::riscv
