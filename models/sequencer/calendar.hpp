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
    if (first_ == bookings_.size() || bookings_.back().end <= ready) {
      return bookings_.emplace_back(Booking{ready, ready + cycles, sequence, cause}).end;
    }
    // A busy engine has a long run of bookings with no gap, which need not be walked each time.
    std::uint64_t cycle = ready;
    if (ready < bookings_[first_].start) {
      solid_ = first_;
    } else {
      solid_ = std::max(solid_, first_);
      while (solid_ + 1 != bookings_.size() &&
             bookings_[solid_ + 1].start == bookings_[solid_].end) {
        ++solid_;
      }
      cycle = std::max(cycle, bookings_[solid_].start);
    }
    auto next = std::partition_point(bookings_.begin() + solid_, bookings_.end(),
                                     [&](const Booking& booking) { return booking.end <= cycle; });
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

  void assign(const std::vector<Booking>& bookings) {
    bookings_ = bookings;
    first_ = solid_ = 0;
  }

  void drop_first() {
    if (++first_ < dropped_at_once) return;
    bookings_.erase(bookings_.begin(), bookings_.begin() + first_);
    first_ = solid_ = 0;
  }

 private:
  static constexpr std::size_t dropped_at_once = 256;

  std::vector<Booking> bookings_;
  std::size_t first_ = 0;
  std::size_t solid_ = 0;  ///< no gap lies between the first booking and this one
};

}  // namespace fusemax
