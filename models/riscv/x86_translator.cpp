// The translator for x86-64 hosts with the System V calling convention.
#include "fusemax/models/riscv/translator.hpp"

#ifdef FUSEMAX_TRANSLATE_TO_X86
#include <xbyak/xbyak.h>

#include <bit>
#include <cstddef>
#include <deque>
#include <functional>
#include <optional>

namespace fusemax::riscv {
namespace {

// rbp points into the hart, r15 counts the steps left, and rax, rcx and rdx are scratch. The other
// host registers hold the guest registers that compilers use most. Between blocks, rax is the pc.
class X86Translator final : public Translator, private Xbyak::CodeGenerator {
 public:
  explicit X86Translator(const TranslationContext& context)
      : CodeGenerator(code_bytes), context_(context) {
    setDefaultJmpNEAR(true);
    const std::pair<unsigned, Xbyak::Reg64> pinned[] = {{2, rbx},  {8, rsi},  {10, rdi}, {11, r8},
                                                        {12, r9},  {13, r10}, {14, r11}, {15, r12},
                                                        {16, r13}, {17, r14}};
    for (const auto& [guest, host] : pinned) pinned_[guest] = host;
    start_buffer();
    jump_targets_.fill({odd_address, nullptr});
  }

  bool translate(Block& block) override {
    if (getSize() + max_bytes_per_instruction * (block.instructions.size() + 1) > code_bytes) {
      return false;
    }
    align(16);
    block.entry = getCurr();
    block.translated = true;
    emit_block(block);
    remember(block);
    return true;
  }

  void run(const Block& block) override {
    remember(block);
    enter_(block.entry);
  }

  void clear() override {
    if (!holds_blocks_) return;
    reset();
    start_buffer();
    jump_targets_.fill({odd_address, nullptr});
  }

 private:
  using Label = Xbyak::Label;
  using Reg = Xbyak::Reg;
  using Reg64 = Xbyak::Reg64;

  static constexpr size_t code_bytes = 32 << 20;
  static constexpr size_t max_bytes_per_instruction = 256;
  static constexpr uint64_t odd_address = 1;  // No jump reaches it.

  struct JumpTarget {
    uint64_t address;
    const void* entry;
  };

  void remember(const Block& block) {
    jump_targets_[(block.address / 2) % jump_targets_.size()] = {block.address, block.entry};
    holds_blocks_ = true;
  }

  // With rbp in the middle of x, each register is a one-byte displacement away.
  const uint64_t* base() const { return context_.x + 16; }
  Xbyak::RegExp in_hart(const void* field) const {
    return rbp + (reinterpret_cast<uintptr_t>(field) - reinterpret_cast<uintptr_t>(base()));
  }

  static Reg sized(const Reg& reg, unsigned bytes) { return reg.changeBit(8 * bytes); }

  void read(const Reg64& to, unsigned guest) {
    if (!pinned_[guest]) {
      mov(to, qword[in_hart(context_.x + guest)]);
    } else if (*pinned_[guest] != to) {
      mov(to, *pinned_[guest]);
    }
  }

  void write(unsigned guest, const Reg64& from) {
    if (pinned_[guest]) {
      if (*pinned_[guest] != from) mov(*pinned_[guest], from);
    } else if (guest != 0) {
      mov(qword[in_hart(context_.x + guest)], from);
    }
  }

  // A host register with the guest register's value, which must not be changed.
  Reg64 source(unsigned guest, const Reg64& scratch) {
    const Reg64 host = pinned_[guest].value_or(scratch);
    read(host, guest);
    return host;
  }

  Reg64 destination(unsigned guest) const { return pinned_[guest].value_or(rax); }

  void write_constant(unsigned guest, uint64_t value) {
    mov(pinned_[guest].value_or(rdx), value);
    write(guest, pinned_[guest].value_or(rdx));
  }

  void save_pinned() {
    for (unsigned n = 0; n < pinned_.size(); ++n) {
      if (pinned_[n]) mov(qword[in_hart(context_.x + n)], *pinned_[n]);
    }
  }

  void restore_pinned() {
    for (unsigned n = 0; n < pinned_.size(); ++n) {
      if (pinned_[n]) mov(*pinned_[n], qword[in_hart(context_.x + n)]);
    }
  }

  // Emits the routines that every block shares.
  void start_buffer() {
    holds_blocks_ = false;
    const std::array callee_saved{rbx, rbp, r12, r13, r14, r15};
    enter_ = getCurr<void (*)(const void*)>();
    for (const Reg64& reg : callee_saved) push(reg);
    mov(rax, rdi);
    mov(rbp, reinterpret_cast<uintptr_t>(base()));
    mov(r15, qword[in_hart(context_.steps_left)]);
    restore_pinned();
    jmp(rax);

    leave_ = getCurr();
    mov(qword[in_hart(context_.pc)], rax);
    mov(qword[in_hart(context_.steps_left)], r15);
    save_pinned();
    const void* const return_to_hart = getCurr();
    for (auto reg = callee_saved.rbegin(); reg != callee_saved.rend(); ++reg) pop(*reg);
    ret();

    // Takes the instruction in rax and the steps left before it in rcx. The call to it leaves the
    // stack aligned for the next.
    interpret_ = getCurr();
    Label block_ends;
    mov(qword[in_hart(context_.steps_left)], rcx);
    save_pinned();
    mov(rdi, reinterpret_cast<uintptr_t>(context_.hart));
    mov(rsi, rax);
    mov(rax, reinterpret_cast<uintptr_t>(context_.interpret));
    call(rax);
    test(al, al);
    jz(block_ends);
    restore_pinned();
    ret();
    L(block_ends);
    pop(rax);
    jmp(return_to_hart);
  }

  // The label of rarely run code, which goes after the block.
  Label& out_of_line(std::function<void()> emit) {
    return cold_code_.emplace_back(Label(), std::move(emit)).first;
  }

  // A block pays for all of its steps on entry, and gets back those that it does not take.
  void emit_block(const Block& block) {
    const int count = static_cast<int>(block.instructions.size());
    sub(r15, count);
    jl(out_of_line([this, count, &block] {
      add(r15, count);
      mov(rax, block.address);
      jmp(leave_);
    }));
    int steps_after = count;
    for (const Instruction& instruction : block.instructions) emit(instruction, --steps_after);
    const Instruction& last = block.instructions.back();
    if (last.kind == Kind::system) {
      // An interrupt may have become due, and only the hart looks.
      mov(rax, last.next_address());
      jmp(leave_);
    } else if (!last.ends_block()) {
      emit_jump(last.next_address());
    }
    for (auto& [label, emit_cold] : cold_code_) {
      L(label);
      emit_cold();
    }
    cold_code_.clear();
    resume_labels_.clear();
  }

  void emit(const Instruction& i, int steps_after) {
    switch (i.kind) {
      case Kind::other:
      case Kind::system:
        return emit_interpreted(i, steps_after);
      case Kind::lui:
        return write_constant(i.rd, i.immediate);
      case Kind::auipc:
        return write_constant(i.rd, i.relative_target());
      case Kind::jal:
        write_constant(i.rd, i.next_address());
        return emit_jump(i.relative_target());
      case Kind::jalr:
        return emit_indirect_jump(i);
      case Kind::beq:
        return je(compare_for_branch(i, steps_after));
      case Kind::bne:
        return jne(compare_for_branch(i, steps_after));
      case Kind::blt:
        return jl(compare_for_branch(i, steps_after));
      case Kind::bge:
        return jge(compare_for_branch(i, steps_after));
      case Kind::bltu:
        return jb(compare_for_branch(i, steps_after));
      case Kind::bgeu:
        return jae(compare_for_branch(i, steps_after));
      case Kind::load:
      case Kind::load_unsigned:
      case Kind::store:
        return emit_access(i, steps_after);
      case Kind::mulh:
      case Kind::mulhu:
        return emit_high_product(i);
      case Kind::div:
      case Kind::divu:
      case Kind::rem:
      case Kind::remu:
        return emit_division(i, steps_after);
      default:
        return emit_arithmetic(i);
    }
  }

  void emit_interpreted(const Instruction& i, int steps_after) {
    mov(rax, reinterpret_cast<uintptr_t>(&i));
    lea(rcx, ptr[r15 + (steps_after + 1)]);
    call(interpret_);
  }

  // The label of a detour through the interpreter, which comes back to `resume`.
  Label& detour(const Instruction& i, int steps_after, Label& resume) {
    return out_of_line([this, &i, steps_after, &resume] {
      emit_interpreted(i, steps_after);
      jmp(resume);
    });
  }

  void emit_jump(uint64_t address) {
    Block& target = context_.blocks->at(address);
    if (target.translated) return jmp(target.entry);
    target.entry = leave_;
    mov(rax, address);
    mov(rcx, reinterpret_cast<uintptr_t>(&target.entry));
    jmp(qword[rcx]);
  }

  void emit_indirect_jump(const Instruction& i) {
    lea(rax, ptr[source(i.rs1, rax) + i.immediate]);
    and_(rax, -2);
    if (i.rd != 0) write_constant(i.rd, i.next_address());
    mov(ecx, eax);
    and_(ecx, 2 * (jump_targets_.size() - 1));
    mov(rdx, reinterpret_cast<uintptr_t>(jump_targets_.data()));
    const Xbyak::RegExp target = rdx + rcx * (sizeof(JumpTarget) / 2);
    cmp(rax, qword[target + offsetof(JumpTarget, address)]);
    jne(leave_);
    jmp(qword[target + offsetof(JumpTarget, entry)]);
  }

  const Label& compare_for_branch(const Instruction& i, int steps_after) {
    const Reg64 left = source(i.rs1, rax);
    if (i.rs2 == 0) {
      test(left, left);
    } else {
      cmp(left, source(i.rs2, rcx));
    }
    return out_of_line([this, &i, steps_after] {
      if (steps_after != 0) add(r15, steps_after);
      emit_jump(i.relative_target());
    });
  }

  void emit_access(const Instruction& i, int steps_after) {
    constexpr int entry_bits = std::countr_zero(sizeof(PageEntry));
    static_assert(std::has_single_bit(sizeof(PageEntry)));
    const unsigned bytes = i.operand_bytes;
    const Xbyak::RegExp entry = in_hart(context_.pages->entries.data()) + rcx;
    const size_t tag =
        i.kind == Kind::store ? offsetof(PageEntry, write_page) : offsetof(PageEntry, read_page);
    Label& resume = resume_labels_.emplace_back();

    lea(rax, ptr[source(i.rs1, rax) + i.immediate]);
    mov(ecx, eax);
    shr(ecx, page_bits - entry_bits);
    and_(ecx, (PageTable::size - 1) << entry_bits);
    lea(rdx, ptr[rax + (bytes - 1)]);
    shr(rdx, page_bits);
    cmp(rdx, qword[entry + tag]);
    jne(detour(i, steps_after, resume));
    mov(rdx, qword[entry + offsetof(PageEntry, host_offset)]);

    const Xbyak::Address memory = Xbyak::AddressFrame(8 * bytes)[rax + rdx];
    const Reg64 result = destination(i.rd);
    if (i.kind == Kind::store) {
      mov(memory, sized(source(i.rs2, rcx), bytes));
    } else if (i.kind == Kind::load) {
      bytes == 4 ? movsxd(result, memory) : movsx(result, memory);
    } else {
      bytes >= 4 ? mov(sized(result, bytes), memory) : movzx(result, memory);
    }
    if (i.kind != Kind::store) write(i.rd, result);
    L(resume);
  }

  void write_result(const Instruction& i, const Reg64& result) {
    if (i.operand_bytes == 4) movsxd(result, result.cvt32());
    write(i.rd, result);
  }

  void emit_high_product(const Instruction& i) {
    read(rax, i.rs1);
    const Reg64 factor = source(i.rs2, rcx);
    i.kind == Kind::mulh ? imul(factor) : mul(factor);
    write(i.rd, rdx);
  }

  void emit_division(const Instruction& i, int steps_after) {
    const Reg divisor = sized(source(i.rs2, rcx), i.operand_bytes);
    Label& resume = resume_labels_.emplace_back();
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

  TranslationContext context_;
  std::array<std::optional<Reg64>, 32> pinned_;
  std::array<JumpTarget, 8192> jump_targets_;
  std::deque<std::pair<Label, std::function<void()>>> cold_code_;
  std::deque<Label> resume_labels_;
  void (*enter_)(const void*) = nullptr;
  const void* leave_ = nullptr;
  const void* interpret_ = nullptr;
  bool holds_blocks_ = false;
};

}  // namespace

std::unique_ptr<Translator> make_translator(const TranslationContext& context) {
  try {
    return std::make_unique<X86Translator>(context);
  } catch (const Xbyak::Error&) {
    return nullptr;
  }
}

}  // namespace fusemax::riscv

#else

std::unique_ptr<fusemax::riscv::Translator> fusemax::riscv::make_translator(
    const TranslationContext& /*context*/) {
  return nullptr;
}

#endif
