// The C extension: each 16-bit instruction as the 32-bit one that it stands for.
#include <array>

#include "fusemax/models/riscv/bits.hpp"
#include "fusemax/models/riscv/instruction.hpp"

namespace fusemax::riscv {
namespace {

// Base instructions with their operand fields clear.
enum BaseWord : uint32_t {
  word_reserved = 0,
  word_lw = 0x2003,
  word_ld = 0x3003,
  word_fld = 0x3007,
  word_sw = 0x2023,
  word_sd = 0x3023,
  word_fsd = 0x3027,
  word_addi = 0x13,
  word_addiw = 0x1b,
  word_andi = 0x7013,
  word_slli = 0x1013,
  word_srli = 0x5013,
  word_srai = 0x40005013,
  word_add = 0x33,
  word_sub = 0x40000033,
  word_xor = 0x4033,
  word_or = 0x6033,
  word_and = 0x7033,
  word_addw = 0x3b,
  word_subw = 0x4000003b,
  word_lui = 0x37,
  word_jal = 0x6f,
  word_jalr = 0x67,
  word_beq = 0x63,
  word_bne = 0x1063,
  word_ebreak = 0x00100073,
};

constexpr uint32_t link_register = 1;
constexpr uint32_t stack_register = 2;

uint32_t r_type(BaseWord base, uint32_t rd, uint32_t rs1, uint32_t rs2) {
  return base | rd << 7 | rs1 << 15 | rs2 << 20;
}

uint32_t i_type(BaseWord base, uint32_t rd, uint32_t rs1, uint32_t immediate) {
  return base | rd << 7 | rs1 << 15 | immediate << 20;
}

uint32_t s_type(BaseWord base, uint32_t rs1, uint32_t rs2, uint32_t offset) {
  return r_type(base, bits(offset, 4, 0), rs1, rs2) | bits(offset, 11, 5) << 25;
}

uint32_t branch_on_zero(BaseWord base, uint32_t h) {
  const uint32_t offset =
      sign_extend(bits(h, 12, 12) << 8 | bits(h, 6, 5) << 6 | bits(h, 2, 2) << 5 |
                      bits(h, 11, 10) << 3 | bits(h, 4, 3) << 1,
                  9);
  return base | (8 + bits(h, 9, 7)) << 15 | bits(offset, 12, 12) << 31 | bits(offset, 10, 5) << 25 |
         bits(offset, 4, 1) << 8 | bits(offset, 11, 11) << 7;
}

uint32_t jump_without_link(uint32_t h) {
  const uint32_t offset = sign_extend(
      bits(h, 12, 12) << 11 | bits(h, 8, 8) << 10 | bits(h, 10, 9) << 8 | bits(h, 6, 6) << 7 |
          bits(h, 7, 7) << 6 | bits(h, 2, 2) << 5 | bits(h, 11, 11) << 4 | bits(h, 5, 3) << 1,
      12);
  return word_jal | bits(offset, 20, 20) << 31 | bits(offset, 10, 1) << 21 |
         bits(offset, 11, 11) << 20 | bits(offset, 19, 12) << 12;
}

uint32_t six_bit_field(uint32_t h) { return bits(h, 12, 12) << 5 | bits(h, 6, 2); }

uint32_t expand_quadrant_0(uint32_t h) {
  const uint32_t data = 8 + bits(h, 4, 2);
  const uint32_t base = 8 + bits(h, 9, 7);
  const uint32_t word_offset = bits(h, 5, 5) << 6 | bits(h, 12, 10) << 3 | bits(h, 6, 6) << 2;
  const uint32_t double_offset = bits(h, 6, 5) << 6 | bits(h, 12, 10) << 3;
  switch (bits(h, 15, 13)) {
    case 0: {
      const uint32_t offset =
          bits(h, 10, 7) << 6 | bits(h, 12, 11) << 4 | bits(h, 5, 5) << 3 | bits(h, 6, 6) << 2;
      return offset != 0 ? i_type(word_addi, data, stack_register, offset) : word_reserved;
    }
    case 1:
      return i_type(word_fld, data, base, double_offset);
    case 2:
      return i_type(word_lw, data, base, word_offset);
    case 3:
      return i_type(word_ld, data, base, double_offset);
    case 5:
      return s_type(word_fsd, base, data, double_offset);
    case 6:
      return s_type(word_sw, base, data, word_offset);
    case 7:
      return s_type(word_sd, base, data, double_offset);
    default:
      return word_reserved;
  }
}

uint32_t expand_arithmetic(uint32_t h) {
  const uint32_t rd = 8 + bits(h, 9, 7);
  switch (bits(h, 11, 10)) {
    case 0:
      return i_type(word_srli, rd, rd, six_bit_field(h));
    case 1:
      return i_type(word_srai, rd, rd, six_bit_field(h));
    case 2:
      return i_type(word_andi, rd, rd, sign_extend(six_bit_field(h), 6));
    default:
      break;
  }
  constexpr std::array operations{word_sub, word_xor, word_or, word_and, word_subw, word_addw};
  const uint32_t index = bits(h, 12, 12) << 2 | bits(h, 6, 5);
  if (index >= operations.size()) return word_reserved;
  return r_type(operations[index], rd, rd, 8 + bits(h, 4, 2));
}

uint32_t expand_quadrant_1(uint32_t h) {
  const uint32_t rd = bits(h, 11, 7);
  const uint32_t immediate = sign_extend(six_bit_field(h), 6);
  switch (bits(h, 15, 13)) {
    case 0:
      return i_type(word_addi, rd, rd, immediate);
    case 1:
      return rd != 0 ? i_type(word_addiw, rd, rd, immediate) : word_reserved;
    case 2:
      return i_type(word_addi, rd, 0, immediate);
    case 3:
      if (immediate == 0) return word_reserved;
      if (rd != stack_register) return word_lui | rd << 7 | immediate << 12;
      return i_type(word_addi, rd, rd,
                    sign_extend(bits(h, 12, 12) << 9 | bits(h, 4, 3) << 7 | bits(h, 5, 5) << 6 |
                                    bits(h, 2, 2) << 5 | bits(h, 6, 6) << 4,
                                10));
    case 4:
      return expand_arithmetic(h);
    case 5:
      return jump_without_link(h);
    case 6:
      return branch_on_zero(word_beq, h);
    default:
      return branch_on_zero(word_bne, h);
  }
}

uint32_t expand_jump_or_add(uint32_t h) {
  const uint32_t rd = bits(h, 11, 7);
  const uint32_t rs2 = bits(h, 6, 2);
  const bool second_form = bits(h, 12, 12) != 0;
  if (rs2 != 0) return r_type(word_add, rd, second_form ? rd : 0, rs2);
  if (rd != 0) return i_type(word_jalr, second_form ? link_register : 0, rd, 0);
  return second_form ? word_ebreak : word_reserved;
}

uint32_t expand_quadrant_2(uint32_t h) {
  const uint32_t rd = bits(h, 11, 7);
  const uint32_t rs2 = bits(h, 6, 2);
  const uint32_t load_word = bits(h, 3, 2) << 6 | bits(h, 12, 12) << 5 | bits(h, 6, 4) << 2;
  const uint32_t load_double = bits(h, 4, 2) << 6 | bits(h, 12, 12) << 5 | bits(h, 6, 5) << 3;
  const uint32_t store_word = bits(h, 8, 7) << 6 | bits(h, 12, 9) << 2;
  const uint32_t store_double = bits(h, 9, 7) << 6 | bits(h, 12, 10) << 3;
  switch (bits(h, 15, 13)) {
    case 0:
      return i_type(word_slli, rd, rd, six_bit_field(h));
    case 1:
      return i_type(word_fld, rd, stack_register, load_double);
    case 2:
      return rd != 0 ? i_type(word_lw, rd, stack_register, load_word) : word_reserved;
    case 3:
      return rd != 0 ? i_type(word_ld, rd, stack_register, load_double) : word_reserved;
    case 4:
      return expand_jump_or_add(h);
    case 5:
      return s_type(word_fsd, stack_register, rs2, store_double);
    case 6:
      return s_type(word_sw, stack_register, rs2, store_word);
    default:
      return s_type(word_sd, stack_register, rs2, store_double);
  }
}

}  // namespace

uint32_t expand_compressed(uint32_t half) {
  switch (half & 3) {
    case 0:
      return expand_quadrant_0(half);
    case 1:
      return expand_quadrant_1(half);
    default:
      return expand_quadrant_2(half);
  }
}

}  // namespace fusemax::riscv
