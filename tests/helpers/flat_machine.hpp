// A hart with nothing but a small memory, and the few instructions that tests write by hand.
#pragma once

#include <algorithm>
#include <cstring>
#include <map>
#include <vector>

#include "fusemax/models/riscv/hart.hpp"

namespace fusemax::test {

class FlatMachine : public riscv::Environment {
 public:
  static constexpr std::uint64_t base = 0x8000'0000;
  static constexpr std::uint64_t size_bytes = 16 * riscv::page_bytes;

  explicit FlatMachine(riscv::HartOptions options = {}) : hart(*this, options) { hart.pc = base; }

  void place(std::uint64_t address, const std::vector<std::uint32_t>& words) {
    std::memcpy(&memory.at(address - base), words.data(), 4 * words.size());
  }
  std::uint64_t csr(unsigned number) const {
    return hart.csrs.read(number, riscv::CsrFile::By::debugger).value();
  }
  void set_csr(unsigned number, std::uint64_t value) {
    hart.csrs.write(number, value, riscv::CsrFile::By::debugger);
  }

  bool read(std::uint64_t address, std::span<std::uint8_t> data) override {
    if (!holds(address, data.size())) return false;
    std::copy_n(memory.data() + (address - base), data.size(), data.begin());
    return true;
  }
  bool write(std::uint64_t address, std::span<const std::uint8_t> data) override {
    if (!holds(address, data.size())) return false;
    std::ranges::copy(data, memory.data() + (address - base));
    return true;
  }
  bool fetch(std::uint64_t address, std::span<std::uint8_t> data) override {
    ++fetches_by_page[address >> riscv::page_bits];
    return read(address, data);
  }
  riscv::DirectPage direct_page(std::uint64_t address, bool /*for_write*/) override {
    if (!holds(address, riscv::page_bytes)) return {};
    return {&memory[address - base], true, true};
  }
  std::uint64_t cycles() override { return hart.steps(); }
  std::uint64_t timer_ticks() override { return hart.steps() / 100; }

  std::vector<std::uint8_t> memory = std::vector<std::uint8_t>(size_bytes);
  std::map<std::uint64_t, unsigned> fetches_by_page;
  riscv::Hart hart;

 private:
  static bool holds(std::uint64_t address, std::uint64_t length) {
    return address - base < size_bytes && length <= size_bytes - (address - base);
  }
};

namespace rv {
enum Csr : std::uint16_t {
  stvec = 0x105,
  sepc = 0x141,
  satp = 0x180,
  mstatus = 0x300,
  medeleg = 0x302,
  mideleg = 0x303,
  mie = 0x304,
  mtvec = 0x305,
  mcountinhibit = 0x320,
  mepc = 0x341,
  mcause = 0x342,
  mtval = 0x343,
  mip = 0x344,
  pmpcfg0 = 0x3a0,
  pmpaddr0 = 0x3b0,
  minstret = 0xb02,
};
inline constexpr std::uint32_t nop = 0x13, ecall = 0x73, ebreak = 0x00100073, mret = 0x30200073,
                               wfi = 0x10500073, jump_to_self = 0x6f;

constexpr std::uint32_t i_type(std::uint32_t opcode, unsigned rd, unsigned rs1, int immediate) {
  return opcode | rd << 7 | rs1 << 15 | static_cast<std::uint32_t>(immediate) << 20;
}
constexpr std::uint32_t addi(unsigned rd, unsigned rs1, int value) {
  return i_type(0x13, rd, rs1, value);
}
constexpr std::uint32_t ld(unsigned rd, unsigned base) { return i_type(0x3003, rd, base, 0); }
constexpr std::uint32_t jr(unsigned target) { return i_type(0x67, 0, target, 0); }
constexpr std::uint32_t sw(unsigned value, unsigned base) {
  return 0x2023 | base << 15 | value << 20;
}
constexpr std::uint32_t csrr(unsigned rd, int csr) { return i_type(0x2073, rd, 0, csr); }
constexpr std::uint32_t csrw(int csr, unsigned rs1) { return i_type(0x1073, 0, rs1, csr); }
}  // namespace rv

}  // namespace fusemax::test
