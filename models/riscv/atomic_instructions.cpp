// The A extension. With one hart, the ordering bits have nothing to order.
#include <algorithm>
#include <utility>
#include <vector>

#include "fusemax/models/riscv/hart.hpp"
#include "fusemax/models/riscv/instruction.hpp"

namespace fusemax::riscv {
namespace {

// Value is int32_t or int64_t. Sign extension keeps the unsigned order of 32-bit values too.
template <class Value>
bool load_reserved(Hart& hart, const Instruction& i) {
  const uint64_t address = hart.x[i.rs1];
  if (address % sizeof(Value) != 0) return hart.raise(Cause::load_misaligned, address);
  Value value;
  if (!hart.load(address, value)) return false;
  hart.reservation = address;
  hart.x[i.rd] = value;
  return true;
}

template <class Value>
bool store_conditional(Hart& hart, const Instruction& i) {
  const uint64_t address = hart.x[i.rs1];
  if (address % sizeof(Value) != 0) return hart.raise(Cause::store_misaligned, address);
  const bool reserved = hart.reservation == address;
  if (reserved && !hart.store(address, static_cast<Value>(hart.x[i.rs2]))) return false;
  hart.reservation.reset();
  hart.x[i.rd] = reserved ? 0 : 1;
  return true;
}

template <class Value, uint64_t (*combine)(uint64_t, uint64_t)>
bool read_modify_write(Hart& hart, const Instruction& i) {
  const uint64_t address = hart.x[i.rs1];
  if (address % sizeof(Value) != 0) return hart.raise(Cause::store_misaligned, address);
  Value old;
  if (!hart.load(address, old, Access::write)) return false;
  const auto operand = static_cast<Value>(hart.x[i.rs2]);
  if (!hart.store(address, static_cast<Value>(combine(old, operand)))) return false;
  hart.x[i.rd] = old;
  return true;
}

uint64_t amo_swap(uint64_t /*old*/, uint64_t b) { return b; }
uint64_t amo_add(uint64_t a, uint64_t b) { return a + b; }
uint64_t amo_xor(uint64_t a, uint64_t b) { return a ^ b; }
uint64_t amo_or(uint64_t a, uint64_t b) { return a | b; }
uint64_t amo_and(uint64_t a, uint64_t b) { return a & b; }
uint64_t amo_min(uint64_t a, uint64_t b) { return std::min<int64_t>(a, b); }
uint64_t amo_max(uint64_t a, uint64_t b) { return std::max<int64_t>(a, b); }
uint64_t amo_minu(uint64_t a, uint64_t b) { return std::min(a, b); }
uint64_t amo_maxu(uint64_t a, uint64_t b) { return std::max(a, b); }

template <class Value>
void add_atomic_encodings(std::vector<Encoding>& table) {
  constexpr uint32_t by_funct5 = 0xf800707f;
  constexpr uint32_t rs2_field = 0x01f00000;
  constexpr uint32_t base = sizeof(Value) == 4 ? 0x202f : 0x302f;
  table.push_back({by_funct5 | rs2_field, 0x02U << 27 | base, Format::r, load_reserved<Value>});
  const std::pair<uint32_t, Semantics> by_function[] = {
      {0x00, read_modify_write<Value, amo_add>},  {0x01, read_modify_write<Value, amo_swap>},
      {0x03, store_conditional<Value>},           {0x04, read_modify_write<Value, amo_xor>},
      {0x08, read_modify_write<Value, amo_or>},   {0x0c, read_modify_write<Value, amo_and>},
      {0x10, read_modify_write<Value, amo_min>},  {0x14, read_modify_write<Value, amo_max>},
      {0x18, read_modify_write<Value, amo_minu>}, {0x1c, read_modify_write<Value, amo_maxu>},
  };
  for (const auto& [funct5, execute] : by_function) {
    table.push_back({by_funct5, funct5 << 27 | base, Format::r, execute});
  }
}

}  // namespace

std::span<const Encoding> atomic_encodings() {
  static const std::vector<Encoding> table = [] {
    std::vector<Encoding> encodings;
    add_atomic_encodings<int32_t>(encodings);
    add_atomic_encodings<int64_t>(encodings);
    return encodings;
  }();
  return table;
}

}  // namespace fusemax::riscv
