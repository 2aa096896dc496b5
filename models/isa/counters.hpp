// The counters of fmx_counter_ids.h as a value type.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "fmx_commands.h"
#include "fmx_counter_ids.h"

namespace fusemax {

/// Why an engine is idle, in the order of its idle counters.
enum class IdleCause : std::uint8_t { dram, array, buffer, fence, work };
inline constexpr int idle_cause_count = 5;

constexpr fmx_counter_id_t busy_counter(fmx_engine_t engine) {
  return static_cast<fmx_counter_id_t>(FMX_COUNTER_DMA_BUSY_CYCLES +
                                       engine * (1 + idle_cause_count));
}

constexpr fmx_counter_id_t idle_counter(fmx_engine_t engine, IdleCause cause) {
  return static_cast<fmx_counter_id_t>(busy_counter(engine) + 1 + static_cast<int>(cause));
}

struct CounterInfo {
  fmx_counter_id_t id;
  std::string_view name;
  std::string_view description;
};

inline constexpr std::array<CounterInfo, FMX_COUNTER_COUNT> counter_table{{
#define FMX_X(id, name, text) {FMX_COUNTER_##id, name, text},
    FMX_COUNTERS(FMX_X)
#undef FMX_X
}};

/// Indexed by fmx_counter_id_t.
struct Counters : std::array<std::uint64_t, FMX_COUNTER_COUNT> {
  Counters() : array{} {}

  /// Sums, but takes the larger peak.
  Counters& operator+=(const Counters& other) {
    const std::uint64_t peak = (*this)[FMX_COUNTER_BUFFER_PEAK_BYTES];
    const std::uint64_t other_peak = other[FMX_COUNTER_BUFFER_PEAK_BYTES];
    for (std::size_t id = 0; id < size(); ++id) (*this)[id] += other[id];
    (*this)[FMX_COUNTER_BUFFER_PEAK_BYTES] = peak > other_peak ? peak : other_peak;
    return *this;
  }

  /// What was counted since `earlier`. The peak stays this one's.
  Counters since(const Counters& earlier) const {
    Counters change;
    for (std::size_t id = 0; id < size(); ++id) change[id] = (*this)[id] - earlier[id];
    change[FMX_COUNTER_BUFFER_PEAK_BYTES] = (*this)[FMX_COUNTER_BUFFER_PEAK_BYTES];
    return change;
  }
};

}  // namespace fusemax
