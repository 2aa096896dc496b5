// Converts between cycles and simulated time. A period need not be a whole number of picoseconds,
// so convert totals: a sum of converted parts drifts.
#pragma once

#include <cstdint>
#include <systemc>

namespace fusemax {

class Clock {
 public:
  explicit Clock(std::uint64_t frequency_hz);

  std::uint64_t frequency_hz() const { return frequency_hz_; }
  /// The first instant at which `cycles` have passed, or sc_max_time() if there is none.
  sc_core::sc_time time(std::uint64_t cycles) const;
  /// The whole cycles in `time`.
  std::uint64_t cycles(const sc_core::sc_time& time) const;

 private:
  std::uint64_t frequency_hz_;
  std::uint64_t ticks_per_second_;
};

/// How much longer the simulation can run before sc_time overflows: 213 days from the start.
sc_core::sc_time time_left();

}  // namespace fusemax
