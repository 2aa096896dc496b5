// The host interface of the RISC-V ISA tests: software writes a command to the word `tohost`.
#pragma once

#include <cstdint>
#include <optional>

#include "fusemax/platform/boot/console.hpp"
#include "fusemax/platform/boot/guest_memory.hpp"

namespace fusemax {

/// Carries out the command that `tohost` holds, if any: exit, print a character, or the write and
/// exit system calls. Returns the status if it was an exit. Throws RunError for any other command.
std::optional<std::int64_t> serve_tohost(GuestMemory& memory, Console& console,
                                         std::uint64_t tohost,
                                         std::optional<std::uint64_t> fromhost);

}  // namespace fusemax
