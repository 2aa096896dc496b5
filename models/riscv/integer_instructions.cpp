// RV64I without its system instructions, and the M extension.
#include <limits>
#include <type_traits>

#include "fusemax/models/riscv/bits.hpp"
#include "fusemax/models/riscv/hart.hpp"
#include "fusemax/models/riscv/instruction.hpp"

namespace fusemax::riscv {
namespace {

// Word is uint64_t, or uint32_t for the instructions whose names end in w.
template <Kind kind, class Word>
Word compute(Word a, Word b) {
  using Signed = std::make_signed_t<Word>;
  const auto signed_a = static_cast<Signed>(a);
  const auto signed_b = static_cast<Signed>(b);
  const unsigned shift = b % std::numeric_limits<Word>::digits;
  switch (kind) {
    case Kind::add:
      return a + b;
    case Kind::sub:
      return a - b;
    case Kind::sll:
      return a << shift;
    case Kind::srl:
      return a >> shift;
    case Kind::sra:
      return signed_a >> shift;
    case Kind::bit_xor:
      return a ^ b;
    case Kind::bit_or:
      return a | b;
    case Kind::bit_and:
      return a & b;
    case Kind::beq:
      return a == b;
    case Kind::bne:
      return a != b;
    case Kind::slt:
    case Kind::blt:
      return signed_a < signed_b;
    case Kind::sltu:
    case Kind::bltu:
      return a < b;
    case Kind::bge:
      return signed_a >= signed_b;
    case Kind::bgeu:
      return a >= b;
    case Kind::mul:
      return a * b;
    case Kind::mulh:
      return (Int128{signed_a} * signed_b) >> 64;
    case Kind::mulhu:
      return (Uint128{a} * b) >> 64;
    case Kind::divu:
      return b == 0 ? ~Word{0} : a / b;
    case Kind::remu:
      return b == 0 ? a : a % b;
    case Kind::div:
      if (b == 0) return ~Word{0};
      return signed_b == -1 ? 0 - a : signed_a / signed_b;
    case Kind::rem:
      if (b == 0) return a;
      return signed_b == -1 ? 0 : signed_a % signed_b;
    default:
      return 0;
  }
}

template <Kind kind, Format format, class Word = uint64_t>
constexpr Encoding arithmetic(uint32_t mask, uint32_t match) {
  constexpr Semantics execute = [](Hart& hart, const Instruction& i) {
    const uint64_t second = format == Format::i ? i.immediate : hart.x[i.rs2];
    hart.x[i.rd] = sign_extend(compute<kind, Word>(hart.x[i.rs1], second), 8 * sizeof(Word));
    return true;
  };
  return {mask, match, format, execute, kind, sizeof(Word)};
}

template <Kind kind>
constexpr Encoding branch(uint32_t match) {
  constexpr Semantics execute = [](Hart& hart, const Instruction& i) {
    if (compute<kind>(hart.x[i.rs1], hart.x[i.rs2])) hart.jump(i.relative_target());
    return true;
  };
  return {by_funct3, match, Format::b, execute, kind};
}

template <class Value>
constexpr Encoding integer_load(uint32_t match) {
  constexpr Semantics execute = [](Hart& hart, const Instruction& i) {
    std::make_unsigned_t<Value> value;
    if (!hart.load(hart.x[i.rs1] + i.immediate, value)) return false;
    hart.x[i.rd] = std::is_signed_v<Value> ? sign_extend(value, 8 * sizeof value) : value;
    return true;
  };
  const Kind kind = std::is_signed_v<Value> ? Kind::load : Kind::load_unsigned;
  return {by_funct3, match, Format::i, execute, kind, sizeof(Value)};
}

template <class Value>
constexpr Encoding integer_store(uint32_t match) {
  constexpr Semantics execute = [](Hart& hart, const Instruction& i) {
    return hart.store(hart.x[i.rs1] + i.immediate, static_cast<Value>(hart.x[i.rs2]));
  };
  return {by_funct3, match, Format::s, execute, Kind::store, sizeof(Value)};
}

bool execute_lui(Hart& hart, const Instruction& i) {
  hart.x[i.rd] = i.immediate;
  return true;
}

bool execute_auipc(Hart& hart, const Instruction& i) {
  hart.x[i.rd] = i.relative_target();
  return true;
}

bool execute_jal(Hart& hart, const Instruction& i) {
  hart.jump(i.relative_target());
  hart.x[i.rd] = i.next_address();
  return true;
}

bool execute_jalr(Hart& hart, const Instruction& i) {
  hart.jump((hart.x[i.rs1] + i.immediate) & ~uint64_t{1});
  hart.x[i.rd] = i.next_address();
  return true;
}

bool execute_mulhsu(Hart& hart, const Instruction& i) {
  hart.x[i.rd] = (Int128{static_cast<int64_t>(hart.x[i.rs1])} * hart.x[i.rs2]) >> 64;
  return true;
}

constexpr Encoding integer_table[] = {
    {by_opcode, 0x37, Format::u, execute_lui, Kind::lui},
    {by_opcode, 0x17, Format::u, execute_auipc, Kind::auipc},
    {by_opcode, 0x6f, Format::j, execute_jal, Kind::jal},
    {by_funct3, 0x67, Format::i, execute_jalr, Kind::jalr},

    branch<Kind::beq>(0x0063),
    branch<Kind::bne>(0x1063),
    branch<Kind::blt>(0x4063),
    branch<Kind::bge>(0x5063),
    branch<Kind::bltu>(0x6063),
    branch<Kind::bgeu>(0x7063),

    integer_load<int8_t>(0x0003),
    integer_load<int16_t>(0x1003),
    integer_load<int32_t>(0x2003),
    integer_load<uint64_t>(0x3003),
    integer_load<uint8_t>(0x4003),
    integer_load<uint16_t>(0x5003),
    integer_load<uint32_t>(0x6003),
    integer_store<uint8_t>(0x0023),
    integer_store<uint16_t>(0x1023),
    integer_store<uint32_t>(0x2023),
    integer_store<uint64_t>(0x3023),

    arithmetic<Kind::add, Format::i>(by_funct3, 0x00000013),
    arithmetic<Kind::slt, Format::i>(by_funct3, 0x00002013),
    arithmetic<Kind::sltu, Format::i>(by_funct3, 0x00003013),
    arithmetic<Kind::bit_xor, Format::i>(by_funct3, 0x00004013),
    arithmetic<Kind::bit_or, Format::i>(by_funct3, 0x00006013),
    arithmetic<Kind::bit_and, Format::i>(by_funct3, 0x00007013),
    arithmetic<Kind::sll, Format::i>(by_funct6, 0x00001013),
    arithmetic<Kind::srl, Format::i>(by_funct6, 0x00005013),
    arithmetic<Kind::sra, Format::i>(by_funct6, 0x40005013),
    arithmetic<Kind::add, Format::i, uint32_t>(by_funct3, 0x0000001b),
    arithmetic<Kind::sll, Format::i, uint32_t>(by_funct7, 0x0000101b),
    arithmetic<Kind::srl, Format::i, uint32_t>(by_funct7, 0x0000501b),
    arithmetic<Kind::sra, Format::i, uint32_t>(by_funct7, 0x4000501b),

    arithmetic<Kind::add, Format::r>(by_funct7, 0x00000033),
    arithmetic<Kind::sub, Format::r>(by_funct7, 0x40000033),
    arithmetic<Kind::sll, Format::r>(by_funct7, 0x00001033),
    arithmetic<Kind::slt, Format::r>(by_funct7, 0x00002033),
    arithmetic<Kind::sltu, Format::r>(by_funct7, 0x00003033),
    arithmetic<Kind::bit_xor, Format::r>(by_funct7, 0x00004033),
    arithmetic<Kind::srl, Format::r>(by_funct7, 0x00005033),
    arithmetic<Kind::sra, Format::r>(by_funct7, 0x40005033),
    arithmetic<Kind::bit_or, Format::r>(by_funct7, 0x00006033),
    arithmetic<Kind::bit_and, Format::r>(by_funct7, 0x00007033),
    arithmetic<Kind::add, Format::r, uint32_t>(by_funct7, 0x0000003b),
    arithmetic<Kind::sub, Format::r, uint32_t>(by_funct7, 0x4000003b),
    arithmetic<Kind::sll, Format::r, uint32_t>(by_funct7, 0x0000103b),
    arithmetic<Kind::srl, Format::r, uint32_t>(by_funct7, 0x0000503b),
    arithmetic<Kind::sra, Format::r, uint32_t>(by_funct7, 0x4000503b),

    arithmetic<Kind::mul, Format::r>(by_funct7, 0x02000033),
    arithmetic<Kind::mulh, Format::r>(by_funct7, 0x02001033),
    {by_funct7, 0x02002033, Format::r, execute_mulhsu},
    arithmetic<Kind::mulhu, Format::r>(by_funct7, 0x02003033),
    arithmetic<Kind::div, Format::r>(by_funct7, 0x02004033),
    arithmetic<Kind::divu, Format::r>(by_funct7, 0x02005033),
    arithmetic<Kind::rem, Format::r>(by_funct7, 0x02006033),
    arithmetic<Kind::remu, Format::r>(by_funct7, 0x02007033),
    arithmetic<Kind::mul, Format::r, uint32_t>(by_funct7, 0x0200003b),
    arithmetic<Kind::div, Format::r, uint32_t>(by_funct7, 0x0200403b),
    arithmetic<Kind::divu, Format::r, uint32_t>(by_funct7, 0x0200503b),
    arithmetic<Kind::rem, Format::r, uint32_t>(by_funct7, 0x0200603b),
    arithmetic<Kind::remu, Format::r, uint32_t>(by_funct7, 0x0200703b),
};

}  // namespace

std::span<const Encoding> integer_encodings() { return integer_table; }

}  // namespace fusemax::riscv
