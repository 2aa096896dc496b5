#include <array>
#include <vector>

#include "fusemax/models/riscv/bits.hpp"
#include "fusemax/models/riscv/hart.hpp"
#include "fusemax/models/riscv/instruction.hpp"

namespace fusemax::riscv {
namespace {

constexpr Encoding reserved_encoding{
    0, 0, Format::r, [](Hart& hart, const Instruction& i) { return hart.raise_illegal(i); },
    Kind::system};

const Encoding& find_encoding(uint32_t word) {
  static const auto by_major_opcode = [] {
    std::array<std::vector<Encoding>, by_opcode + 1> index;
    for (const auto table : {integer_encodings(), bit_encodings(), atomic_encodings(),
                             float_encodings(), system_encodings()}) {
      for (const Encoding& encoding : table) index[encoding.match & by_opcode].push_back(encoding);
    }
    return index;
  }();
  for (const Encoding& encoding : by_major_opcode[word & by_opcode]) {
    if ((word & encoding.mask) == encoding.match) return encoding;
  }
  return reserved_encoding;
}

int64_t immediate_of(uint32_t w, Format format) {
  switch (format) {
    case Format::i:
      return sign_extend(bits(w, 31, 20), 12);
    case Format::s:
      return sign_extend(bits(w, 31, 25) << 5 | bits(w, 11, 7), 12);
    case Format::b:
      return sign_extend(
          bits(w, 31, 31) << 12 | bits(w, 7, 7) << 11 | bits(w, 30, 25) << 5 | bits(w, 11, 8) << 1,
          13);
    case Format::u:
      return sign_extend(bits(w, 31, 12) << 12, 32);
    case Format::j:
      return sign_extend(bits(w, 31, 31) << 20 | bits(w, 19, 12) << 12 | bits(w, 20, 20) << 11 |
                             bits(w, 30, 21) << 1,
                         21);
    case Format::r:
      break;
  }
  return 0;
}

}  // namespace

Instruction decode(uint64_t address, uint32_t fetched) {
  const bool compressed = is_compressed(fetched);
  if (compressed) fetched &= 0xffff;
  const uint32_t word = compressed ? expand_compressed(fetched) : fetched;
  const Encoding& encoding = find_encoding(word);
  return {.execute = encoding.execute,
          .address = address,
          .immediate = static_cast<int32_t>(immediate_of(word, encoding.format)),
          .bits = fetched,
          .length_bytes = static_cast<uint8_t>(compressed ? 2 : 4),
          .rd = static_cast<uint8_t>(bits(word, 11, 7)),
          .rs1 = static_cast<uint8_t>(bits(word, 19, 15)),
          .rs2 = static_cast<uint8_t>(bits(word, 24, 20)),
          .format = encoding.format,
          .kind = encoding.kind,
          .operand_bytes = encoding.operand_bytes};
}

}  // namespace fusemax::riscv
