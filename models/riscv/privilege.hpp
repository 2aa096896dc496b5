// The privilege modes, numbered as in mstatus.MPP.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

namespace fusemax::riscv {

enum class Privilege : uint8_t { user = 0, supervisor = 1, machine = 3 };

// Those that paging and every PMP entry apply to.
inline constexpr Privilege lower_privileges[] = {Privilege::user, Privilege::supervisor};

template <class Value>
struct ByPrivilege {
  Value& operator[](Privilege privilege) {
    return values[std::min(static_cast<unsigned>(privilege), 2U)];
  }

  std::array<Value, 3> values{};
};

}  // namespace fusemax::riscv
