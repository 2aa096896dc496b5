// Where the accelerator and DRAM lie on the system bus.
#pragma once

#include <cstdint>

namespace fusemax {

inline constexpr std::uint64_t kAcceleratorBase = 0x4000'0000;
inline constexpr unsigned kAcceleratorInterrupt = 16;
inline constexpr std::uint64_t kDramBase = 0x8000'0000;
inline constexpr std::uint64_t kMaxDramBytes = std::uint64_t{1} << 62;

}  // namespace fusemax
