// Where translated code keeps the guest's integer registers.
#pragma once

#include <xbyak/xbyak.h>

#include <array>
#include <optional>
#include <utility>

#include "fusemax/models/riscv/translator.hpp"

namespace fusemax::riscv {

// rbp points into the hart, r15 counts the steps left, and rax, rcx and rdx are scratch. The other
// host registers hold the guest registers that compilers use most. Between blocks, rax is the pc.
class X86Registers : protected Xbyak::CodeGenerator {
 protected:
  using Label = Xbyak::Label;
  using Reg = Xbyak::Reg;
  using Reg64 = Xbyak::Reg64;

  X86Registers(const TranslationContext& context, size_t code_bytes)
      : CodeGenerator(code_bytes), context_(context) {
    setDefaultJmpNEAR(true);
    const std::pair<unsigned, Xbyak::Reg64> pinned[] = {{2, rbx},  {8, rsi},  {10, rdi}, {11, r8},
                                                        {12, r9},  {13, r10}, {14, r11}, {15, r12},
                                                        {16, r13}, {17, r14}};
    for (const auto& [guest, host] : pinned) pinned_[guest] = host;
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

  TranslationContext context_;

 private:
  std::array<std::optional<Reg64>, 32> pinned_;
};

}  // namespace fusemax::riscv
