// Firmware may use more of the sparse DRAM than this machine can hold. These say so in time.
#pragma once

#include "fusemax/platform/system/platform.hpp"

namespace fusemax {

/// Has the first job that may not fit warned of. It need not fill its regions, so it runs.
void guard_host_memory(PlatformOptions& options);

/// Throws RunError when DRAM has taken nearly all of this machine's memory.
void require_room_for_dram(Platform& platform);

}  // namespace fusemax
