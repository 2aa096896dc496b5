// The cycles that one engine has promised to operations. A new operation takes what is left free,
// gaps included.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "fusemax/models/isa/counters.hpp"

namespace fusemax {

class Calendar {
 public:
  struct Booking {
    std::uint64_t start;
    std::uint64_t end;
    std::uint64_t sequence;  ///< of the operation
    IdleCause cause;         ///< of any gap just before it
  };

  /// Books the first `cycles` free cycles from `ready` on, and returns the end of the last.
  std::uint64_t book(std::uint64_t ready, std::uint64_t cycles, std::uint64_t sequence,
                     IdleCause cause) {
    if (cycles == 0) return ready;
    if (bookings_.empty() || bookings_.back().end <= ready) {
      return bookings_.emplace_back(Booking{ready, ready + cycles, sequence, cause}).end;
    }
    auto next = std::partition_point(bookings_.begin() + first_, bookings_.end(),
                                     [&](const Booking& booking) { return booking.end <= ready; });
    std::uint64_t cycle = ready;
    while (cycles != 0) {
      for (; next != bookings_.end() && next->start <= cycle; ++next) cycle = next->end;
      const auto taken = next == bookings_.end() ? cycles : std::min(cycles, next->start - cycle);
      next = bookings_.insert(next, {cycle, cycle + taken, sequence, cause}) + 1;
      cycle += taken;
      cycles -= taken;
    }
    return cycle;
  }

  /// In time order.
  std::span<Booking> bookings() { return std::span(bookings_).subspan(first_); }
  std::span<const Booking> bookings() const { return std::span(bookings_).subspan(first_); }

  void drop_first() {
    if (++first_ < dropped_at_once) return;
    bookings_.erase(bookings_.begin(), bookings_.begin() + first_);
    first_ = 0;
  }

 private:
  static constexpr std::size_t dropped_at_once = 256;

  std::vector<Booking> bookings_;
  std::size_t first_ = 0;
};

}  // namespace fusemax
