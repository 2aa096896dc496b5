// Where the accelerator and DRAM lie on the system bus.
#pragma once

#include <cstdint>

namespace fusemax {

inline constexpr std::uint64_t accelerator_base = 0x4000'0000;
inline constexpr unsigned accelerator_interrupt = 16;
inline constexpr std::uint64_t dram_base = 0x8000'0000;
inline constexpr std::uint64_t max_dram_bytes = std::uint64_t{1} << 62;

}  // namespace fusemax
