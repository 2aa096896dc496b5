// Where translated code keeps the guest's state, and how it enters, leaves and calls the
// interpreter, under the System V calling convention.
#pragma once

#include <xbyak/xbyak.h>

#include <array>
#include <deque>
#include <functional>
#include <optional>
#include <utility>

#include "fusemax/models/riscv/translator.hpp"

namespace fusemax::riscv {

// rbp points into the hart, r15 counts the steps left, and rax, rcx and rdx are scratch. The other
// host registers hold the guest registers that compilers use most. Between blocks, rax is the pc.
class X86Frame : protected Xbyak::CodeGenerator {
 protected:
  using Label = Xbyak::Label;
  using Reg = Xbyak::Reg;
  using Reg64 = Xbyak::Reg64;

  X86Frame(const TranslationContext& context, size_t code_bytes)
      : CodeGenerator(code_bytes), context_(context) {
    setDefaultJmpNEAR(true);
    const std::pair<unsigned, Xbyak::Reg64> pinned[] = {{2, rbx},  {8, rsi},  {10, rdi}, {11, r8},
                                                        {12, r9},  {13, r10}, {14, r11}, {15, r12},
                                                        {16, r13}, {17, r14}};
    for (const auto& [guest, host] : pinned) pinned_[guest] = host;
    start_buffer();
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

  // Emits the routines that every block shares.
  void start_buffer() {
    const std::array callee_saved{rbx, rbp, r12, r13, r14, r15};
    nop(16);  // UBSan reads the bytes in front of a function that is called through a pointer.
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

  void emit_out_of_line_code() {
    for (auto& [label, emit] : cold_code_) {
      L(label);
      emit();
    }
    cold_code_.clear();
    labels_.clear();
  }

  // It lasts until the block is complete.
  Label& new_label() { return labels_.emplace_back(); }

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

  TranslationContext context_;
  void (*enter_)(const void*) = nullptr;
  const void* leave_ = nullptr;

 private:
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

  std::array<std::optional<Reg64>, 32> pinned_;
  std::deque<std::pair<Label, std::function<void()>>> cold_code_;
  std::deque<Label> labels_;
  const void* interpret_ = nullptr;
};

}  // namespace fusemax::riscv
