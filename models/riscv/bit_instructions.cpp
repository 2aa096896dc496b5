// Zba, Zbb and Zbs.
#include <algorithm>
#include <bit>
#include <limits>

#include "fusemax/models/riscv/bits.hpp"
#include "fusemax/models/riscv/hart.hpp"
#include "fusemax/models/riscv/instruction.hpp"

namespace fusemax::riscv {
namespace {

uint64_t or_within_bytes(uint64_t value) {
  uint64_t result = 0;
  for (uint64_t byte = 0xff; byte != 0; byte <<= 8) result |= (value & byte) != 0 ? byte : 0;
  return result;
}

// Word is uint32_t for the instructions that work on, and sign-extend, the low half.
template <Kind kind, class Word>
Word manipulate(Word a, Word b, const Instruction& i) {
  const int place = b % std::numeric_limits<Word>::digits;
  const Word bit = Word{1} << place;
  const Word low_half = static_cast<uint32_t>(a);
  switch (kind) {
    case Kind::shift_add:
      return (a << i.shift_before_add()) + b;
    case Kind::shift_add_uw:
      return (low_half << i.shift_before_add()) + b;
    case Kind::sll_uw:
      return low_half << place;
    case Kind::andn:
      return a & ~b;
    case Kind::orn:
      return a | ~b;
    case Kind::xnor:
      return a ^ ~b;
    case Kind::clz:
      return std::countl_zero(a);
    case Kind::ctz:
      return std::countr_zero(a);
    case Kind::cpop:
      return std::popcount(a);
    case Kind::max:
      return std::max<int64_t>(a, b);
    case Kind::maxu:
      return std::max(a, b);
    case Kind::min:
      return std::min<int64_t>(a, b);
    case Kind::minu:
      return std::min(a, b);
    case Kind::sext_b:
      return sign_extend(a, 8);
    case Kind::sext_h:
      return sign_extend(a, 16);
    case Kind::zext_h:
      return a & 0xffff;
    case Kind::rol:
      return std::rotl(a, place);
    case Kind::ror:
      return std::rotr(a, place);
    case Kind::orc_b:
      return or_within_bytes(a);
    case Kind::rev8:
      return __builtin_bswap64(a);
    case Kind::bclr:
      return a & ~bit;
    case Kind::bext:
      return a >> place & 1;
    case Kind::binv:
      return a ^ bit;
    case Kind::bset:
      return a | bit;
    default:
      return 0;
  }
}

template <Kind kind, Format format, class Word = uint64_t>
constexpr Encoding on_bits(uint32_t mask, uint32_t match) {
  constexpr Semantics execute = [](Hart& hart, const Instruction& i) {
    const uint64_t second = format == Format::i ? i.immediate : hart.x[i.rs2];
    hart.x[i.rd] = sign_extend(manipulate<kind, Word>(hart.x[i.rs1], second, i), 8 * sizeof(Word));
    return true;
  };
  return {mask, match, format, execute, kind, sizeof(Word)};
}

constexpr Encoding bit_table[] = {
    on_bits<Kind::shift_add, Format::r>(by_funct7, 0x20002033),
    on_bits<Kind::shift_add, Format::r>(by_funct7, 0x20004033),
    on_bits<Kind::shift_add, Format::r>(by_funct7, 0x20006033),
    on_bits<Kind::shift_add_uw, Format::r>(by_funct7, 0x0800003b),
    on_bits<Kind::shift_add_uw, Format::r>(by_funct7, 0x2000203b),
    on_bits<Kind::shift_add_uw, Format::r>(by_funct7, 0x2000403b),
    on_bits<Kind::shift_add_uw, Format::r>(by_funct7, 0x2000603b),
    on_bits<Kind::sll_uw, Format::i>(by_funct6, 0x0800101b),

    on_bits<Kind::andn, Format::r>(by_funct7, 0x40007033),
    on_bits<Kind::orn, Format::r>(by_funct7, 0x40006033),
    on_bits<Kind::xnor, Format::r>(by_funct7, 0x40004033),
    on_bits<Kind::clz, Format::i>(by_funct12, 0x60001013),
    on_bits<Kind::ctz, Format::i>(by_funct12, 0x60101013),
    on_bits<Kind::cpop, Format::i>(by_funct12, 0x60201013),
    on_bits<Kind::clz, Format::i, uint32_t>(by_funct12, 0x6000101b),
    on_bits<Kind::ctz, Format::i, uint32_t>(by_funct12, 0x6010101b),
    on_bits<Kind::cpop, Format::i, uint32_t>(by_funct12, 0x6020101b),
    on_bits<Kind::min, Format::r>(by_funct7, 0x0a004033),
    on_bits<Kind::minu, Format::r>(by_funct7, 0x0a005033),
    on_bits<Kind::max, Format::r>(by_funct7, 0x0a006033),
    on_bits<Kind::maxu, Format::r>(by_funct7, 0x0a007033),
    on_bits<Kind::sext_b, Format::i>(by_funct12, 0x60401013),
    on_bits<Kind::sext_h, Format::i>(by_funct12, 0x60501013),
    on_bits<Kind::zext_h, Format::i>(by_funct12, 0x0800403b),
    on_bits<Kind::rol, Format::r>(by_funct7, 0x60001033),
    on_bits<Kind::ror, Format::r>(by_funct7, 0x60005033),
    on_bits<Kind::ror, Format::i>(by_funct6, 0x60005013),
    on_bits<Kind::rol, Format::r, uint32_t>(by_funct7, 0x6000103b),
    on_bits<Kind::ror, Format::r, uint32_t>(by_funct7, 0x6000503b),
    on_bits<Kind::ror, Format::i, uint32_t>(by_funct7, 0x6000501b),
    on_bits<Kind::orc_b, Format::i>(by_funct12, 0x28705013),
    on_bits<Kind::rev8, Format::i>(by_funct12, 0x6b805013),

    on_bits<Kind::bclr, Format::r>(by_funct7, 0x48001033),
    on_bits<Kind::bext, Format::r>(by_funct7, 0x48005033),
    on_bits<Kind::binv, Format::r>(by_funct7, 0x68001033),
    on_bits<Kind::bset, Format::r>(by_funct7, 0x28001033),
    on_bits<Kind::bclr, Format::i>(by_funct6, 0x48001013),
    on_bits<Kind::bext, Format::i>(by_funct6, 0x48005013),
    on_bits<Kind::binv, Format::i>(by_funct6, 0x68001013),
    on_bits<Kind::bset, Format::i>(by_funct6, 0x28001013),
};

}  // namespace

std::span<const Encoding> bit_encodings() { return bit_table; }

}  // namespace fusemax::riscv
