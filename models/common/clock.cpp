#include "fusemax/models/common/clock.hpp"

#include <limits>
#include <stdexcept>

namespace fusemax {
namespace {

using WideProduct = unsigned __int128;

std::uint64_t saturate(WideProduct value) {
  constexpr std::uint64_t most = std::numeric_limits<std::uint64_t>::max();
  return value > most ? most : static_cast<std::uint64_t>(value);
}

}  // namespace

Clock::Clock(std::uint64_t frequency_hz)
    : frequency_hz_(frequency_hz), ticks_per_second_(sc_core::sc_time(1, sc_core::SC_SEC).value()) {
  if (frequency_hz == 0) throw std::invalid_argument("a clock's frequency must be above 0 Hz");
}

sc_core::sc_time Clock::time(std::uint64_t cycles) const {
  return sc_core::sc_time::from_value(
      saturate((WideProduct{cycles} * ticks_per_second_ + frequency_hz_ - 1) / frequency_hz_));
}

std::uint64_t Clock::cycles(const sc_core::sc_time& time) const {
  return saturate(WideProduct{time.value()} * frequency_hz_ / ticks_per_second_);
}

sc_core::sc_time time_left() { return sc_core::sc_max_time() - sc_core::sc_time_stamp(); }

}  // namespace fusemax
