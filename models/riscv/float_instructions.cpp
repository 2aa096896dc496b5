// The F and D extensions. Bits is uint32_t for single precision and uint64_t for double.
#include <cmath>
#include <functional>
#include <type_traits>
#include <vector>

#include "fusemax/models/riscv/bits.hpp"
#include "fusemax/models/riscv/hart.hpp"
#include "fusemax/models/riscv/host_float.hpp"
#include "fusemax/models/riscv/instruction.hpp"
#include "fusemax/models/riscv/soft_float.hpp"

namespace fusemax::riscv {
namespace {

template <class Bits>
constexpr FloatFormat format_of = sizeof(Bits) == 4 ? binary32 : binary64;

template <class Bits>
Bits read_float(const Hart& hart, unsigned index) {
  const bool unboxed = sizeof(Bits) == 4 && (hart.f[index] & nan_box) != nan_box;
  return unboxed ? binary32.canonical_nan() : hart.f[index];
}

template <class Bits>
void write_float(Hart& hart, unsigned index, uint64_t value) {
  hart.f[index] = sizeof(Bits) == 4 ? value | nan_box : value;
  hart.csrs.mark_float_dirty();
}

// One instruction's view of the floating-point unit.
template <class Bits>
struct FloatStep {
  Hart& hart;
  const Instruction& i;
  Rounding rounding;
  SoftFloat unit;

  Bits a() const { return read_float<Bits>(hart, i.rs1); }
  Bits b() const { return read_float<Bits>(hart, i.rs2); }
  Bits c() const { return read_float<Bits>(hart, i.rs3()); }
  void write(uint64_t value) const { write_float<Bits>(hart, i.rd, value); }

  // The host's result is exact in value and flags if the mode is the host's, inexact is already
  // set, and the result is far from overflow and underflow.
  template <class Operation, class... Operands>
  bool write_from_host(Operation operation, Operands... operands) const {
    if (rounding != Rounding::nearest_even || (hart.csrs.fflags & flag_inexact) == 0) return false;
    const Bits result = compute_on_host<Bits>(operation, operands...).value_or(0);
    const uint64_t magnitude = result & (format_of<Bits>.sign_bit() - 1);
    if (magnitude <= format_of<Bits>.hidden_bit() || magnitude >= format_of<Bits>.infinity()) {
      return false;
    }
    write(result);
    return true;
  }
};

// Checks that the unit is on and the rounding mode valid. Where funct3 selects an operation
// instead, it is always a valid mode.
template <class Bits, void (*body)(FloatStep<Bits>&)>
bool float_operation(Hart& hart, const Instruction& i) {
  const auto rounding =
      static_cast<Rounding>(i.rounds_by_frm() ? hart.csrs.frm : i.rounding_field());
  if (!hart.csrs.float_enabled() || rounding > Rounding::nearest_away) return hart.raise_illegal(i);
  const uint8_t flags_before = hart.csrs.fflags;
  FloatStep<Bits> step{hart, i, rounding, {format_of<Bits>, rounding, hart.csrs.fflags}};
  body(step);
  if (hart.csrs.fflags != flags_before) hart.csrs.mark_float_dirty();
  return true;
}

using BinaryOperation = uint64_t (SoftFloat::*)(uint64_t, uint64_t);

template <class Bits, BinaryOperation exact, class HostOperation>
void float_arithmetic(FloatStep<Bits>& s) {
  if (!s.write_from_host(HostOperation{}, s.a(), s.b())) s.write((s.unit.*exact)(s.a(), s.b()));
}

template <class Bits, bool negate_product, bool negate_addend>
void float_multiply_add(FloatStep<Bits>& s) {
  const Bits a = s.a() ^ (negate_product ? format_of<Bits>.sign_bit() : 0);
  const Bits c = s.c() ^ (negate_addend ? format_of<Bits>.sign_bit() : 0);
  const auto host = [](auto x, auto y, auto z) { return std::fma(x, y, z); };
  if (!s.write_from_host(host, a, s.b(), c)) s.write(s.unit.multiply_add(a, s.b(), c));
}

template <class Bits>
void float_square_root(FloatStep<Bits>& s) {
  // The host's root of a negative number would set errno.
  const bool negative = (s.a() & format_of<Bits>.sign_bit()) != 0;
  const auto host = [](auto x) { return std::sqrt(x); };
  if (negative || !s.write_from_host(host, s.a())) s.write(s.unit.square_root(s.a()));
}

template <class Bits, BinaryOperation choose>
void float_choice(FloatStep<Bits>& s) {
  s.write((s.unit.*choose)(s.a(), s.b()));
}

template <class Bits, BinaryOperation compare>
void float_comparison(FloatStep<Bits>& s) {
  s.hart.x[s.i.rd] = (s.unit.*compare)(s.a(), s.b());
}

template <class Bits>
void float_sign_injection(FloatStep<Bits>& s) {
  constexpr uint64_t sign = format_of<Bits>.sign_bit();
  const uint64_t sources[] = {s.b(), ~uint64_t{s.b()}, s.a() ^ s.b()};
  s.write((s.a() & ~sign) | (sources[bits(s.i.bits, 13, 12)] & sign));
}

template <class Bits>
void float_class(FloatStep<Bits>& s) {
  s.hart.x[s.i.rd] = s.unit.classify(s.a());
}

template <class Bits>
void float_to_integer(FloatStep<Bits>& s) {
  s.hart.x[s.i.rd] = s.unit.to_integer(s.a(), s.i.integer_width(), s.i.integer_is_signed());
}

template <class Bits>
void float_from_integer(FloatStep<Bits>& s) {
  const bool is_signed = s.i.integer_is_signed();
  uint64_t value = s.hart.x[s.i.rs1];
  if (s.i.integer_width() == 32)
    value = is_signed ? sign_extend(value, 32) : static_cast<uint32_t>(value);
  s.write(s.unit.from_integer(value, is_signed));
}

template <class Bits>
void float_from_other_precision(FloatStep<Bits>& s) {
  using Source = std::conditional_t<sizeof(Bits) == 4, uint64_t, uint32_t>;
  s.write(s.unit.from_float(read_float<Source>(s.hart, s.i.rs1), format_of<Source>));
}

template <class Bits>
void float_move_to_integer(FloatStep<Bits>& s) {
  s.hart.x[s.i.rd] = sign_extend(s.hart.f[s.i.rs1], 8 * sizeof(Bits));
}

template <class Bits>
void float_move_from_integer(FloatStep<Bits>& s) {
  s.write(s.hart.x[s.i.rs1]);
}

template <class Bits>
bool float_load(Hart& hart, const Instruction& i) {
  if (!hart.csrs.float_enabled()) return hart.raise_illegal(i);
  Bits value;
  if (!hart.load(hart.x[i.rs1] + i.immediate, value)) return false;
  write_float<Bits>(hart, i.rd, value);
  return true;
}

template <class Bits>
bool float_store(Hart& hart, const Instruction& i) {
  if (!hart.csrs.float_enabled()) return hart.raise_illegal(i);
  return hart.store(hart.x[i.rs1] + i.immediate, static_cast<Bits>(hart.f[i.rs2]));
}

// `match` is that of the single-precision instruction.
template <class Bits, void (*body)(FloatStep<Bits>&)>
Encoding float_encoding(Kind kind, uint32_t mask, uint32_t match) {
  if (sizeof(Bits) == 8) match |= 1U << 25;
  return {mask, match, Format::r, float_operation<Bits, body>, kind, sizeof(Bits)};
}

template <class B>
std::vector<Encoding> encodings_of_precision() {
  constexpr uint32_t fused = 0x0600007f;
  constexpr uint32_t rounded = 0xfe00007f;
  constexpr uint32_t conversion = 0xffc0007f;
  constexpr uint32_t rounded_unary = 0xfff0007f;
  constexpr uint32_t unary = 0xfff0707f;
  constexpr bool single = sizeof(B) == 4;
  return {
      {by_funct3, single ? 0x2007 : 0x3007, Format::i, float_load<B>, Kind::float_load, sizeof(B)},
      {by_funct3, single ? 0x2027 : 0x3027, Format::s, float_store<B>, Kind::float_store,
       sizeof(B)},
      float_encoding<B, float_multiply_add<B, false, false>>(Kind::fmadd, fused, 0x43),
      float_encoding<B, float_multiply_add<B, false, true>>(Kind::fmsub, fused, 0x47),
      float_encoding<B, float_multiply_add<B, true, false>>(Kind::fnmsub, fused, 0x4b),
      float_encoding<B, float_multiply_add<B, true, true>>(Kind::fnmadd, fused, 0x4f),
      float_encoding<B, float_arithmetic<B, &SoftFloat::add, std::plus<>>>(Kind::fadd, rounded,
                                                                           0x00000053),
      float_encoding<B, float_arithmetic<B, &SoftFloat::subtract, std::minus<>>>(
          Kind::fsub, rounded, 0x08000053),
      float_encoding<B, float_arithmetic<B, &SoftFloat::multiply, std::multiplies<>>>(
          Kind::fmul, rounded, 0x10000053),
      float_encoding<B, float_arithmetic<B, &SoftFloat::divide, std::divides<>>>(
          Kind::fdiv, rounded, 0x18000053),
      float_encoding<B, float_square_root<B>>(Kind::fsqrt, rounded_unary, 0x58000053),
      float_encoding<B, float_sign_injection<B>>(Kind::fsgnj, by_funct7, 0x20000053),
      float_encoding<B, float_sign_injection<B>>(Kind::fsgnjn, by_funct7, 0x20001053),
      float_encoding<B, float_sign_injection<B>>(Kind::fsgnjx, by_funct7, 0x20002053),
      float_encoding<B, float_choice<B, &SoftFloat::minimum>>(Kind::fmin, by_funct7, 0x28000053),
      float_encoding<B, float_choice<B, &SoftFloat::maximum>>(Kind::fmax, by_funct7, 0x28001053),
      float_encoding<B, float_comparison<B, &SoftFloat::less_or_equal>>(Kind::fle, by_funct7,
                                                                        0xa0000053),
      float_encoding<B, float_comparison<B, &SoftFloat::less>>(Kind::flt, by_funct7, 0xa0001053),
      float_encoding<B, float_comparison<B, &SoftFloat::equal>>(Kind::feq, by_funct7, 0xa0002053),
      float_encoding<B, float_from_other_precision<B>>(Kind::fcvt_from_float, rounded_unary,
                                                       single ? 0x40100053 : 0x40000053),
      float_encoding<B, float_to_integer<B>>(Kind::fcvt_to_integer, conversion, 0xc0000053),
      float_encoding<B, float_from_integer<B>>(Kind::fcvt_from_integer, conversion, 0xd0000053),
      float_encoding<B, float_move_to_integer<B>>(Kind::fmv_to_integer, unary, 0xe0000053),
      float_encoding<B, float_class<B>>(Kind::fclass, unary, 0xe0001053),
      float_encoding<B, float_move_from_integer<B>>(Kind::fmv_from_integer, unary, 0xf0000053),
  };
}

}  // namespace

std::span<const Encoding> float_encodings() {
  static const std::vector<Encoding> table = [] {
    std::vector<Encoding> both = encodings_of_precision<uint32_t>();
    const std::vector<Encoding> doubles = encodings_of_precision<uint64_t>();
    both.insert(both.end(), doubles.begin(), doubles.end());
    return both;
  }();
  return table;
}

}  // namespace fusemax::riscv
