// The SiFive test finisher: one register through which software ends the run.
#pragma once

#include <functional>

#include "fusemax/models/peripherals/peripheral.hpp"

namespace fusemax {

class Finisher : public sc_core::sc_module {
 public:
  static constexpr std::uint64_t size_bytes = 0x1000;
  static constexpr std::uint32_t fail = 0x3333, pass = 0x5555, reboot = 0x7777;

  RegisterBank registers;
  TargetSocket socket{"socket", registers};
  /// Called when software asks for a reboot.
  std::function<void()> on_reboot;

  /// `on_exit` gets the exit status.
  Finisher(const sc_core::sc_module_name& name, Diagnostics& diagnostics,
           std::function<void(std::uint64_t)> on_exit);
};

}  // namespace fusemax
