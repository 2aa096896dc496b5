#include "fusemax/models/peripherals/finisher.hpp"

#include <utility>

namespace fusemax {

Finisher::Finisher(const sc_core::sc_module_name& name, Diagnostics& diagnostics,
                   std::function<void(std::uint64_t)> on_exit)
    : sc_module(name), registers("finisher", diagnostics, peripheral_latency()) {
  const auto obey = [this, &diagnostics, exit = std::move(on_exit)](std::uint64_t value) {
    const std::uint64_t command = value & 0xffff;
    if (command == reboot && on_reboot) {
      on_reboot();
    } else if (command == fail || command == pass) {
      if (value == fail) {
        diagnostics.notice_once("finisher",
                                "a failure with no status exits with 0, as on QEMU; OpenSBI "
                                "reports a failed system so");
      }
      exit(command == fail ? value >> 16 : 0);
    } else {
      diagnostics.warn("finisher", "ignored a command that is not 0x5555 (pass) or 0x3333 (fail)");
    }
  };
  registers.add({.name = "FINISH", .offset = 0, .access = Access::write_only, .write = obey});
}

}  // namespace fusemax
