// What the small devices of the board share.
#pragma once

#include <systemc>

#include "fusemax/models/common/register_bank.hpp"

namespace fusemax {

/// One access over the peripheral bus.
inline sc_core::sc_time peripheral_latency() { return {50, sc_core::SC_NS}; }

}  // namespace fusemax
