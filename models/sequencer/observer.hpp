// Watches a job's timeline, and changes nothing. Cycles count from the job's start.
#pragma once

#include <cstdint>
#include <string_view>

#include "fusemax/models/isa/cost.hpp"
#include "fusemax/models/isa/counters.hpp"
#include "fusemax/models/isa/span.hpp"

namespace fusemax {

/// Cycles that an engine gave to one operation. An operation that fills gaps has several.
struct Slice {
  fmx_engine_t engine;
  std::uint64_t start_cycle;
  std::uint64_t end_cycle;
  fmx_opcode_t opcode;
  std::string_view label;
  Span<const std::uint64_t> loop_indices;
  std::uint64_t offset_bytes;  ///< of the command
  /// Of the whole operation, whose slices add up to its busy cycles. Good only during the call.
  const Cost* cost = nullptr;
};

/// A fast-forwarded stretch: `repeats` more copies of the `period_cycles` just before it.
struct Skip {
  std::uint64_t start_cycle;
  std::uint64_t period_cycles;
  std::uint64_t repeats;
  std::uint64_t period_iterations;
  std::uint64_t loop_offset_bytes;
  Counters counters;  ///< of the whole stretch
};

/// A job's counters at any recent cycle.
class CounterHistory {
 public:
  virtual ~CounterHistory() = default;
  /// Busy and idle cycles count as they pass, and the rest when an operation retires. The answer is
  /// that of a run without fast-forward. Only where a period is too long to remember does it lag,
  /// `cycles` included, to the period's start. It never decreases with `cycle`.
  virtual Counters at(std::uint64_t cycle) const = 0;
};

class JobObserver {
 public:
  virtual ~JobObserver() = default;

  /// An engine's slices come in time order, and overlap neither each other nor a skip. Slices and
  /// skips together hold all of its busy cycles. Operations of zero cycles have no slice.
  virtual void on_slice(const Slice& /*slice*/) {}
  /// Asked once for each job. A job runs faster where nobody watches its slices.
  virtual bool wants_slices() const { return true; }
  /// The same, for the history that on_settled() gets. Where nobody wants either, a job may skip
  /// iterations that on_skip() does not hear of.
  virtual bool wants_history() const { return true; }
  virtual void on_skip(const Skip& /*skip*/) {}
  /// A section lasts until the next one, or the job's end.
  virtual void on_section(std::string_view /*name*/, std::uint64_t /*start_cycle*/) {}
  /// The timeline is final up to `cycle`. `history` answers for every cycle since the last call.
  /// The last call of a job has its last cycle, whether or not it faulted.
  virtual void on_settled(std::uint64_t /*cycle*/, const CounterHistory& /*history*/) {}
};

}  // namespace fusemax
