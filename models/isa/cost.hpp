// The timing rules: how long an operation occupies its engine, and the actions that it counts.
#pragma once

#include <array>
#include <cstdint>

#include "fmx_counter_ids.h"
#include "fusemax/models/isa/hardware_config.hpp"
#include "fusemax/models/isa/operation.hpp"

namespace fusemax {

struct Cost {
  struct Count {
    fmx_counter_id_t counter;
    std::uint64_t amount;
  };

  std::uint64_t busy_cycles = 0;
  std::uint64_t latency_cycles = 0;  ///< from the last busy cycle until the result can be read
  std::array<Count, 12> counts;
  std::uint32_t count_size = 0;

  void count(fmx_counter_id_t counter, std::uint64_t amount) {
    if (amount != 0) counts[count_size++] = {counter, amount};
  }
};

/// Depends on the operation's kind, shape and types, and never on an address or a value.
Cost cost_of(const Operation& operation, const HardwareConfig& hardware);

/// The cycles for which `bytes` occupy the DRAM channel.
std::uint64_t dram_cycles(std::uint64_t bytes, const HardwareConfig& hardware);

}  // namespace fusemax
