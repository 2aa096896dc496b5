// One entry of the optional log of register accesses.
#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

namespace fusemax {

struct RegisterAccess {
  double seconds;  ///< The initiator's simulated time.
  std::string_view device;
  std::string_view name;
  bool is_write;
  std::uint64_t value;
};

using RegisterObserver = std::function<void(const RegisterAccess&)>;

}  // namespace fusemax
