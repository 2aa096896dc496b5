// Firmware may use more of the sparse DRAM than this machine can hold. These say so in time.
#pragma once

#include "fusemax/platform/system/platform.hpp"

namespace fusemax {

/// A job need not fill its regions, so this only warns. Returns whether it did.
bool warn_if_too_large_for_host(const Job& job);

/// Throws RunError when DRAM has taken nearly all of this machine's memory.
void require_room_for_dram(Platform& platform);

}  // namespace fusemax
