// The hart's registers as GDB numbers and describes them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "fusemax/models/riscv/hart.hpp"

namespace fusemax {

/// x0 to x31 and pc, which the 'g' packet holds. Every register has 64 bits.
inline constexpr unsigned gdb_core_registers = 33;

inline constexpr std::string_view integer_abi_names[] = {
    "zero", "ra", "sp", "gp", "tp",  "t0",  "t1", "t2", "fp", "s1", "a0",
    "a1",   "a2", "a3", "a4", "a5",  "a6",  "a7", "s2", "s3", "s4", "s5",
    "s6",   "s7", "s8", "s9", "s10", "s11", "t3", "t4", "t5", "t6"};

std::optional<std::uint64_t> read_gdb_register(const riscv::Hart& hart, std::uint64_t number);
bool write_gdb_register(riscv::Hart& hart, std::uint64_t number, std::uint64_t value);
std::string gdb_target_description(const riscv::Hart& hart);

}  // namespace fusemax
