#include "fusemax/models/riscv/extensions.hpp"

#include "fusemax/models/riscv/bits.hpp"
#include "fusemax/models/riscv/instruction.hpp"

namespace fusemax::riscv {
namespace {

struct Pattern {
  uint32_t mask;
  uint32_t match;
  std::string_view extension;
};

// A floating-point operation is told by its funct7, which ends in its format, and often by rs2.
constexpr uint32_t by_float_format = 0x0600007f;
constexpr uint32_t by_fused_format = 0x06000073;
constexpr uint32_t by_conversion = 0xfff0007f;

// The first that matches wins.
constexpr Pattern foreign_patterns[] = {
    {0xe003, 0x8000, "Zcb"},
    {0xfc43, 0x9c41, "Zcb"},
    {0xf8ff, 0x6081, "Zcmop"},
    {by_opcode, 0x57, "V"},
    {by_opcode, 0x77, "Zvk (vector cryptography)"},
    {0x705f, 0x1007, "Zfh"},
    {0x705f, 0x4007, "Q"},
    {0x705f, 0x0007, "V"},
    {0x405f, 0x4007, "V"},
    {by_conversion, 0x44800053, "Zfbfmin"},
    {by_conversion, 0x40600053, "Zfbfmin"},
    {0xf9f0707f, 0xf0100053, "Zfa"},
    {0xf800607f, 0x28002053, "Zfa"},
    {0xf9e0007f, 0x40400053, "Zfa"},
    {0xf800607f, 0xa0004053, "Zfa"},
    {by_funct12, 0xc2801053, "Zfa"},
    {by_float_format, 0x04000053, "Zfh"},
    {by_float_format, 0x06000053, "Q"},
    {0xf9f0007f, 0x40200053, "Zfh"},
    {0xf9f0007f, 0x40300053, "Q"},
    {by_fused_format, 0x04000043, "Zfh"},
    {by_fused_format, 0x06000043, "Q"},
    {0xfe00407f, 0x0a000033, "Zbc"},
    {0xfe00507f, 0x0e005033, "Zicond"},
    {by_funct7, 0x08004033, "Zbkb"},
    {by_funct7, 0x08007033, "Zbkb"},
    {by_funct7, 0x0800403b, "Zbkb"},
    {by_funct12, 0x68705013, "Zbkb"},
    {by_funct7, 0x28002033, "Zbkx"},
    {by_funct7, 0x28004033, "Zbkx"},
    {0xff80707f, 0x10001013, "Zknh"},
    {0xffe0707f, 0x10801013, "Zksh"},
    {0x3a00707f, 0x30000033, "Zksed"},
    {0xfa00707f, 0x32000033, "Zkne"},
    {0xfa00707f, 0x3a000033, "Zknd"},
    {by_funct12, 0x30001013, "Zknd"},
    {0xff00707f, 0x31001013, "Zkne or Zknd"},
    {by_funct7, 0x7e000033, "Zkne or Zknd"},
    {0xfff07fff, 0x0040200f, "Zicboz"},
    {0xffc07fff, 0x0000200f, "Zicbom"},
    {0xf800007f, 0x2800002f, "Zacas"},
    {0x0000607f, 0x0000002f, "Zabha"},
    {0xfeffffff, 0x00d00073, "Zawrs"},
    {0xb000707f, 0x80004073, "Zimop"},
    {0xf000707f, 0x60004073, "H"},
    {0xbe007fff, 0x22000073, "H"},
    {0xbe007fff, 0x26000073, "H"},
    {0xfe007fff, 0x16000073, "Svinval"},
    {0xffefffff, 0x18000073, "Svinval"},
};

struct CsrRange {
  unsigned first, last;
  std::string_view extension;
};

constexpr CsrRange foreign_csrs[] = {
    {0x008, 0x00f, "V"},         {0xc20, 0xc22, "V"},      {0x015, 0x015, "Zkr"},
    {0x017, 0x017, "Zcmt"},      {0x14d, 0x14d, "Sstc"},   {0xda0, 0xda0, "Sscofpmf"},
    {0x747, 0x747, "Smepmp"},    {0x740, 0x744, "Smrnmi"}, {0x30c, 0x30f, "Smstateen"},
    {0x10c, 0x10f, "Smstateen"}, {0x350, 0x35c, "Smaia"},  {0x150, 0x15c, "Ssaia"},
    {0x200, 0x2ff, "H"},         {0x600, 0x6ff, "H"},      {0x34a, 0x34b, "H"},
};

}  // namespace

std::string_view missing_extension(uint32_t instruction) {
  const bool accesses_csr = (instruction & by_opcode) == 0x73 && bits(instruction, 13, 12) != 0;
  if (accesses_csr) {
    const unsigned number = bits(instruction, 31, 20);
    for (const auto& [first, last, extension] : foreign_csrs) {
      if (number >= first && number <= last) return extension;
    }
  }
  if (decode(0, instruction).kind != Kind::system) return "";  // A reserved encoding has this kind.
  for (const auto& [mask, match, extension] : foreign_patterns) {
    if ((instruction & mask) == match) return extension;
  }
  const uint32_t opcode = instruction & by_opcode;
  const bool is_custom = opcode == 0x0b || opcode == 0x2b || opcode == 0x5b || opcode == 0x7b;
  return is_custom ? "of a vendor's own" : "";
}

}  // namespace fusemax::riscv
