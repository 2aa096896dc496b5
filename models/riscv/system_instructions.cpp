// Zicsr, Zifencei, fences, and the privileged instructions.
#include "fusemax/models/riscv/bits.hpp"
#include "fusemax/models/riscv/hart.hpp"
#include "fusemax/models/riscv/instruction.hpp"

namespace fusemax::riscv {
namespace {

enum class CsrAction : uint8_t { write, set, clear };

template <CsrAction action>
bool access_csr(Hart& hart, const Instruction& i) {
  const unsigned number = bits(i.bits, 31, 20);
  const bool rs1_is_immediate = bits(i.bits, 14, 14) != 0;
  const uint64_t operand = rs1_is_immediate ? i.rs1 : hart.x[i.rs1];
  const std::optional<uint64_t> old = hart.csrs.read(number, CsrFile::By::instruction);
  if (!old) return hart.raise_illegal(i);
  if (action == CsrAction::write || i.rs1 != 0) {
    uint64_t value = operand;
    if (action == CsrAction::set) value = hart.csrs.written_part(number, *old) | operand;
    if (action == CsrAction::clear) value = hart.csrs.written_part(number, *old) & ~operand;
    if (!hart.csrs.write(number, value, CsrFile::By::instruction)) return hart.raise_illegal(i);
    if (hart.csrs.interrupt_due()) hart.leave_block();
  }
  hart.x[i.rd] = *old;
  return true;
}

bool execute_fence(Hart& /*hart*/, const Instruction& /*i*/) { return true; }

bool execute_fence_i(Hart& hart, const Instruction& /*i*/) {
  hart.forget_changed_code();
  return true;
}

bool execute_ecall(Hart& hart, const Instruction& /*i*/) {
  const auto mode = static_cast<uint64_t>(hart.csrs.privilege());
  return hart.raise(static_cast<Cause>(cause_number(Cause::user_call) + mode), 0);
}

// A semihosting call is an uncompressed ebreak between two particular no-ops. User mode
// must not reach the host's files.
bool execute_ebreak(Hart& hart, const Instruction& i) {
  constexpr uint32_t slli_x0_x0_31 = 0x01f01013;
  constexpr uint32_t srai_x0_x0_7 = 0x40705013;
  if (i.length_bytes == 4 && hart.csrs.privilege() != Privilege::user &&
      hart.fetch(i.address - 4) == slli_x0_x0_31 && hart.fetch(i.address + 4) == srai_x0_x0_7) {
    hart.stop(Stop::semihosting);
    return true;
  }
  return hart.raise(Cause::breakpoint, i.address);
}

bool execute_mret(Hart& hart, const Instruction& i) {
  if (hart.csrs.privilege() != Privilege::machine) return hart.raise_illegal(i);
  if (hart.csrs.asks_for_missing_mode()) hart.environment().note_missing_mode();
  hart.return_from_trap(Privilege::machine);
  return true;
}

bool execute_sret(Hart& hart, const Instruction& i) {
  if (!hart.csrs.may_return_as_supervisor()) return hart.raise_illegal(i);
  hart.return_from_trap(Privilege::supervisor);
  return true;
}

// The TLBs hold one address space, which is taken to be the one that rs2 names.
bool execute_sfence_vma(Hart& hart, const Instruction& i) {
  if (!hart.csrs.may_manage_paging()) return hart.raise_illegal(i);
  if (i.rs1 != 0) {
    hart.forget_mapping(hart.x[i.rs1]);
  } else {
    i.rs2 != 0 ? hart.forget_address_space() : hart.forget_mappings();
  }
  return true;
}

bool execute_wfi(Hart& hart, const Instruction& i) {
  if (!hart.csrs.may_wait()) return hart.raise_illegal(i);
  hart.stop(Stop::wait_for_interrupt);
  return true;
}

constexpr Encoding system_table[] = {
    {by_funct3, 0x0000000f, Format::i, execute_fence},
    {by_funct3, 0x0000100f, Format::i, execute_fence_i, Kind::system},
    {by_every_bit, 0x00000073, Format::i, execute_ecall, Kind::system},
    {by_every_bit, 0x00100073, Format::i, execute_ebreak, Kind::system},
    {by_every_bit, 0x30200073, Format::i, execute_mret, Kind::system},
    {by_every_bit, 0x10200073, Format::i, execute_sret, Kind::system},
    {0xfe007fff, 0x12000073, Format::r, execute_sfence_vma, Kind::system},
    {by_every_bit, 0x10500073, Format::i, execute_wfi, Kind::system},
    // Bit 14 chooses between a register and an immediate.
    {0x307f, 0x1073, Format::i, access_csr<CsrAction::write>, Kind::system},
    {0x307f, 0x2073, Format::i, access_csr<CsrAction::set>, Kind::system},
    {0x307f, 0x3073, Format::i, access_csr<CsrAction::clear>, Kind::system},
};

}  // namespace

std::span<const Encoding> system_encodings() { return system_table; }

}  // namespace fusemax::riscv
