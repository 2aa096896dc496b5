// How translated code enters, leaves and calls the interpreter, under the System V calling
// convention.
#pragma once

#include <array>
#include <deque>
#include <functional>
#include <utility>

#include "fusemax/models/riscv/x86_float_unit.hpp"

namespace fusemax::riscv {

class X86Frame : protected X86FloatUnit {
 protected:
  X86Frame(const TranslationContext& context, size_t code_bytes)
      : X86FloatUnit(context, code_bytes) {
    start_buffer();
  }

  // Emits the routines that every block shares.
  void start_buffer() {
    const std::array callee_saved{rbx, rbp, r12, r13, r14, r15};
    emit_float_unit_routines();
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
    emit_end_of_loan();
    const void* const return_to_hart = getCurr();
    for (auto reg = callee_saved.rbegin(); reg != callee_saved.rend(); ++reg) pop(*reg);
    ret();

    // Takes the instruction in rax and the steps left before it in rcx. The call to it leaves the
    // stack aligned for the next.
    interpret_ = getCurr();
    Label block_ends;
    emit_handover();
    mov(rax, reinterpret_cast<uintptr_t>(context_.interpret));
    call(rax);
    test(al, al);
    jz(block_ends);
    restore_pinned();
    ret();
    L(block_ends);
    pop(rax);
    jmp(return_to_hart);

    // Takes the same, and in rdx how many instructions are left in the block.
    interpret_rest_ = getCurr();
    push(rdx);
    emit_handover();
    mov(rdx, qword[rsp]);
    mov(rax, reinterpret_cast<uintptr_t>(context_.interpret_run));
    call(rax);
    jmp(block_ends);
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
    pass_instruction(i, steps_after);
    call(interpret_);
    known_ = {};
  }

  // The label of a detour through the interpreter, which comes back to `resume`.
  Label& detour(const Instruction& i, int steps_after, Label& resume) {
    return out_of_line([this, &i, steps_after, &resume, had_unit = known_.has_float_unit] {
      emit_interpreted(i, steps_after);
      if (!had_unit) return jmp(resume);
      call(borrow_unit_);
      jz(resume);
      add(r15, steps_after);
      mov(rax, i.next_address());
      jmp(leave_);
    });
  }

  // The label of a way out of the block, on which the interpreter runs `i` and all that follows.
  Label& interpreted_rest(const Instruction& i, int steps_after) {
    return out_of_line([this, &i, steps_after] {
      pass_instruction(i, steps_after);
      mov(edx, steps_after + 1);
      jmp(interpret_rest_);
    });
  }

  // Must come before an instruction's first use of the floating-point unit, and before its detour.
  void require_float_unit(const Instruction& i, int steps_after) {
    if (std::exchange(known_.has_float_unit, true)) return;
    Label& borrowed = new_label();
    const Label& refused = interpreted_rest(i, steps_after);
    cmp(byte[in_hart(&context_.loan->active)], 0);
    je(out_of_line([this, &borrowed, &refused] {
      call(borrow_unit_);
      jz(borrowed);
      jmp(refused);
    }));
    L(borrowed);
  }

  void (*enter_)(const void*) = nullptr;
  const void* leave_ = nullptr;

 private:
  void pass_instruction(const Instruction& i, int steps_after) {
    mov(rax, reinterpret_cast<uintptr_t>(&i));
    lea(rcx, ptr[r15 + (steps_after + 1)]);
  }

  // Puts the guest's state in the hart, and the hart and the instruction in the first arguments.
  void emit_handover() {
    mov(qword[in_hart(context_.steps_left)], rcx);
    save_pinned();
    emit_end_of_loan();
    mov(rdi, reinterpret_cast<uintptr_t>(context_.hart));
    mov(rsi, rax);
  }

  std::deque<std::pair<Label, std::function<void()>>> cold_code_;
  std::deque<Label> labels_;
  const void* interpret_ = nullptr;
  const void* interpret_rest_ = nullptr;
};

}  // namespace fusemax::riscv
