// A decoded instruction, and the tables that give each encoding its meaning.
#pragma once

#include <cstdint>
#include <span>

namespace fusemax::riscv {

class Hart;
struct Instruction;

// Carries out an instruction. Returns false if it did not complete, having trapped or stopped.
using Semantics = bool (*)(Hart&, const Instruction&);

// The ISA manual's formats, which say where the immediate is.
enum class Format : uint8_t { r, i, s, b, u, j };

// What the translator needs to know. It leaves `other` and most of `system` to their Semantics.
enum class Kind : uint8_t {
  other,
  system,  // May change the flow of control or what is enabled, so it ends a block.
  lui,
  auipc,
  jal,
  jalr,
  beq,
  bne,
  blt,
  bge,
  bltu,
  bgeu,
  load,
  load_unsigned,
  store,
  float_load,
  float_store,
  fadd,  // From here on, the rest of F and D.
  fsub,
  fmul,
  fdiv,
  fsqrt,
  fmadd,
  fmsub,
  fnmsub,
  fnmadd,
  fsgnj,
  fsgnjn,
  fsgnjx,
  fmin,
  fmax,
  feq,
  flt,
  fle,
  fclass,
  fmv_to_integer,
  fmv_from_integer,
  fcvt_to_integer,
  fcvt_from_integer,
  fcvt_from_float,
  add,  // From here on, all are integer arithmetic.
  sub,
  sll,
  slt,
  sltu,
  bit_xor,
  srl,
  sra,
  bit_or,
  bit_and,
  mul,
  mulh,
  mulhu,
  div,
  divu,
  rem,
  remu,
  shift_add,  // From here on, Zba, Zbb and Zbs.
  shift_add_uw,
  sll_uw,
  andn,
  orn,
  xnor,
  max,
  maxu,
  min,
  minu,
  rol,
  ror,
  bclr,
  bext,
  binv,
  bset,
  clz,  // From here on, with one operand.
  ctz,
  cpop,
  sext_b,
  sext_h,
  zext_h,
  orc_b,
  rev8,
};

struct Encoding {
  uint32_t mask;
  uint32_t match;
  Format format;
  Semantics execute;
  Kind kind = Kind::other;
  uint8_t operand_bytes = 8;
};

// Masks for an encoding that is told apart by its opcode and the named fields.
inline constexpr uint32_t by_opcode = 0x0000007f;
inline constexpr uint32_t by_funct3 = 0x0000707f;
inline constexpr uint32_t by_funct6 = 0xfc00707f;
inline constexpr uint32_t by_funct7 = 0xfe00707f;
inline constexpr uint32_t by_funct12 = 0xfff0707f;
inline constexpr uint32_t by_every_bit = 0xffffffff;

inline constexpr unsigned stack_pointer = 2;
// The upper half of a register that holds a single-precision value.
inline constexpr uint64_t nan_box = 0xffffffff00000000;

struct Instruction {
  Semantics execute;
  uint64_t address;
  int32_t immediate;
  uint32_t bits;  // As fetched: 16 of them if it is compressed.
  uint8_t length_bytes;
  uint8_t rd, rs1, rs2;
  Format format;
  Kind kind;
  uint8_t operand_bytes;

  uint64_t next_address() const { return address + length_bytes; }
  uint64_t relative_target() const { return address + immediate; }
  unsigned shift_before_add() const { return bits >> 13 & 3; }
  bool ends_block() const {
    return kind == Kind::system || kind == Kind::jal || kind == Kind::jalr;
  }

  // Of F and D. In a conversion, rs2 selects the integer type: w, wu, l or lu.
  bool is_float_operation() const { return kind >= Kind::fadd && kind < Kind::add; }
  unsigned rs3() const { return bits >> 27; }
  unsigned rounding_field() const { return bits >> 12 & 7; }
  bool rounds_by_frm() const { return rounding_field() == 7; }
  int integer_width() const { return rs2 < 2 ? 32 : 64; }
  bool integer_is_signed() const { return rs2 % 2 == 0; }

  // By the ISA manual's hints for a return-address stack: x1 and x5 are the link registers.
  bool is_call() const { return (kind == Kind::jal || kind == Kind::jalr) && (rd == 1 || rd == 5); }
  bool is_return() const { return kind == Kind::jalr && rd == 0 && (rs1 == 1 || rs1 == 5); }
  bool returns_from_trap() const { return bits == 0x30200073 || bits == 0x10200073; }
};

constexpr bool is_compressed(uint32_t bits) { return (bits & 3) != 3; }

// A reserved encoding decodes to an instruction that raises the illegal-instruction exception.
Instruction decode(uint64_t address, uint32_t fetched);

// The 32-bit instruction that a compressed one stands for, or 0 if it is reserved.
uint32_t expand_compressed(uint32_t half);

std::span<const Encoding> integer_encodings();
std::span<const Encoding> bit_encodings();
std::span<const Encoding> atomic_encodings();
std::span<const Encoding> float_encodings();
std::span<const Encoding> system_encodings();

}  // namespace fusemax::riscv
