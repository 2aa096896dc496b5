// Host code for the instructions that compute, load and store.
#pragma once

#include <bit>
#include <cstddef>

#include "fusemax/models/riscv/x86_frame.hpp"

namespace fusemax::riscv {

// `steps_after` counts the instructions that follow in the block.
class X86Operations : protected X86Frame {
 protected:
  using X86Frame::X86Frame;

  void emit_access(const Instruction& i, int steps_after, const PageTable& pages) {
    constexpr int entry_bits = std::countr_zero(sizeof(PageEntry));
    static_assert(std::has_single_bit(sizeof(PageEntry)));
    const unsigned bytes = i.operand_bytes;
    const Xbyak::RegExp entry = in_hart(pages.entries.data()) + rcx;
    const bool stores = i.format == Format::s;
    const bool is_float = i.kind == Kind::float_load || i.kind == Kind::float_store;
    const size_t tag = stores ? offsetof(PageEntry, write_page) : offsetof(PageEntry, read_page);
    if (is_float) require_float_unit(i, steps_after);
    Label& resume = new_label();
    Label& slowly = detour(i, steps_after, resume);

    lea(rax, ptr[source(i.rs1, rax) + i.immediate]);
    mov(ecx, eax);
    shr(ecx, page_bits - entry_bits);
    and_(ecx, (PageTable::size - 1) << entry_bits);
    lea(rdx, ptr[rax + (bytes - 1)]);
    shr(rdx, page_bits);
    cmp(rdx, qword[entry + tag]);
    jne(slowly);
    mov(rdx, qword[entry + offsetof(PageEntry, host_offset)]);

    const Xbyak::Address memory = Xbyak::AddressFrame(8 * bytes)[rax + rdx];
    is_float ? emit_float_move(i, memory) : emit_integer_move(i, memory);
    if (stores && context_.records_stores) emit_record_store(bytes, pages);
    L(resume);
  }

  void emit_high_product(const Instruction& i) {
    read(rax, i.rs1);
    const Reg64 factor = source(i.rs2, rcx);
    i.kind == Kind::mulh ? imul(factor) : mul(factor);
    write(i.rd, rdx);
  }

  void emit_division(const Instruction& i, int steps_after) {
    const Reg divisor = sized(source(i.rs2, rcx), i.operand_bytes);
    Label& resume = new_label();
    // The host would trap on a divisor of 0, and may on -1.
    const Reg check = sized(rax, i.operand_bytes);
    mov(check, divisor);
    inc(check);
    cmp(check, 1);
    jbe(detour(i, steps_after, resume));
    read(rax, i.rs1);
    if (i.kind == Kind::div || i.kind == Kind::rem) {
      i.operand_bytes == 4 ? cdq() : cqo();
      idiv(divisor);
    } else {
      xor_(edx, edx);
      div(divisor);
    }
    write_result(i, i.kind == Kind::div || i.kind == Kind::divu ? rax : rdx);
    L(resume);
  }

  void emit_arithmetic(const Instruction& i) {
    const bool is_shift = i.kind == Kind::sll || i.kind == Kind::srl || i.kind == Kind::sra;
    const bool overwrites_rs2 = i.format == Format::r && i.rd == i.rs2;
    const Reg64 result = overwrites_rs2 ? rax : destination(i.rd);
    const Reg left = sized(result, i.operand_bytes);
    read(result, i.rs1);
    if (i.format == Format::i) {
      is_shift ? emit_shift(i.kind, left, i.immediate & 63)
               : emit_operation(i.kind, left, i.immediate);
    } else if (is_shift) {
      read(rcx, i.rs2);
      emit_shift(i.kind, left, cl);
    } else {
      const Reg right = sized(source(i.rs2, rcx), i.operand_bytes);
      i.kind == Kind::mul ? imul(left, right) : emit_operation(i.kind, left, right);
    }
    write_result(i, result);
  }

  void write_result(const Instruction& i, const Reg64& result) {
    if (i.operand_bytes == 4) movsxd(result, result.cvt32());
    write(i.rd, result);
  }

 private:
  // Both leave the address in rax after a store.
  void emit_integer_move(const Instruction& i, const Xbyak::Address& memory) {
    const unsigned bytes = i.operand_bytes;
    if (i.kind == Kind::store) return mov(memory, sized(source(i.rs2, rcx), bytes));
    const Reg64 result = destination(i.rd);
    if (i.kind == Kind::load) {
      bytes == 4 ? movsxd(result, memory) : movsx(result, memory);
    } else {
      bytes >= 4 ? mov(sized(result, bytes), memory) : movzx(result, memory);
    }
    write(i.rd, result);
  }

  void emit_float_move(const Instruction& i, const Xbyak::Address& memory) {
    const bool single = i.operand_bytes == 4;
    if (i.kind == Kind::float_store) {
      const Xmm value = float_source(i.rs2, xmm0);
      return single ? movd(memory, value) : movq(memory, value);
    }
    const Xmm result = float_destination(i.rd);
    single ? movd(result, memory) : movq(result, memory);
    if (single) orps(result, nan_box_constant());
    write_float_result(i, result);
  }

  // PageTable::record_store(), for the address in rax.
  void emit_record_store(unsigned bytes, const PageTable& pages) {
    Label& done = new_label();
    mov(ecx, eax);
    shr(ecx, page_bits);
    and_(ecx, PageTable::size - 1);
    mov(rdx, qword[in_hart(pages.written_offsets.data()) + rcx * sizeof(uintptr_t)]);
    mov(ecx, eax);
    and_(ecx, 7);
    shr(rax, 3);
    add(rdx, rax);
    mov(eax, (1U << bytes) - 1);
    shl(eax, cl);
    or_(byte[rdx], al);
    shr(eax, 8);
    jz(done);
    or_(byte[rdx + 1], al);
    L(done);
  }

  // `right` is a register or an immediate.
  template <class Right>
  void emit_operation(Kind kind, const Reg& left, const Right& right) {
    switch (kind) {
      case Kind::add:
        return add(left, right);
      case Kind::sub:
        return sub(left, right);
      case Kind::bit_xor:
        return xor_(left, right);
      case Kind::bit_or:
        return or_(left, right);
      case Kind::bit_and:
        return and_(left, right);
      default:
        cmp(left, right);
        kind == Kind::slt ? setl(al) : setb(al);
        return movzx(left, al);
    }
  }

  template <class Count>
  void emit_shift(Kind kind, const Reg& value, const Count& count) {
    if (kind == Kind::sll) return shl(value, count);
    kind == Kind::srl ? shr(value, count) : sar(value, count);
  }
};

}  // namespace fusemax::riscv
