// The operations whose values are still being computed. Their events count only when they retire,
// so the sequencer can run a whole window ahead of the values.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <deque>
#include <optional>
#include <span>

#include "fusemax/models/sequencer/machine.hpp"

namespace fusemax {

class LateEvents {
 public:
  struct Awaited {
    Ticket ticket;
    std::uint64_t sequence;  ///< which operations abreast share
    std::size_t command;
    std::size_t loop_depth;
    std::array<std::uint64_t, FMX_MAX_LOOP_DEPTH> loop_indices;
  };

  explicit LateEvents(Machine& machine) : machine_(machine) {}

  void await(Ticket ticket, std::uint64_t sequence, std::size_t command,
             std::span<const std::uint64_t> loop_indices) {
    Awaited& added = awaited_.emplace_back(Awaited{ticket, sequence, command, loop_indices.size()});
    std::ranges::copy(loop_indices, added.loop_indices.begin());
  }

  /// Adds those of the operations up to `sequence`.
  void collect(std::uint64_t sequence, ValueEvents& events) {
    for (; !awaited_.empty() && awaited_.front().sequence <= sequence; awaited_.pop_front()) {
      const ValueEvents its = machine_.events_of(awaited_.front().ticket);
      if (its.overflows != 0 && !first_overflow_) first_overflow_ = awaited_.front();
      events += its;
    }
  }

  const std::optional<Awaited>& first_overflow() const { return first_overflow_; }

 private:
  Machine& machine_;
  std::deque<Awaited> awaited_;
  std::optional<Awaited> first_overflow_;
};

}  // namespace fusemax
