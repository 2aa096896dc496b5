// Schedules operations on the engines, and counts them as time settles.
//
// No operation starts before the present, and the present waits only for the oldest operation of a
// full window. So the window, the calendars and the fences are all that the future depends on.
#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "fusemax/models/isa/program.hpp"
#include "fusemax/models/sequencer/calendar.hpp"
#include "fusemax/models/sequencer/late_events.hpp"
#include "fusemax/models/sequencer/ledger.hpp"
#include "fusemax/models/sequencer/machine.hpp"
#include "fusemax/models/sequencer/storage_state.hpp"

namespace fusemax {

class Scoreboard {
 public:
  struct Entry {
    std::uint32_t command;
    std::uint32_t account;
    std::array<std::uint32_t, 3> sizes;
    IdleCause readers_wait_for;
    std::uint64_t end_cycle;
    std::uint64_t done_cycle;
    std::uint64_t retire_cycle;
    Accesses accesses;
    std::uint32_t loop_depth;
    Cost cost;
    ValueEvents events;
    std::array<std::uint64_t, FMX_MAX_LOOP_DEPTH> loop_indices;  ///< only with an observer
  };

  /// All that is in flight at one cycle.
  struct Image {
    std::uint64_t cycle;
    std::uint64_t oldest_sequence;
    std::vector<Entry> entries;
    std::array<std::vector<Calendar::Booking>, FMX_ENGINE_COUNT> bookings;
    std::array<std::uint64_t, FMX_ENGINE_COUNT> done_cycles;
    std::array<std::uint64_t, FMX_ENGINE_COUNT> held_until_cycles;
    std::uint64_t drained_cycle;
  };

  Scoreboard(const Program& program, std::uint32_t window, std::vector<StorageState>& storages,
             Ledger& ledger, LateEvents& late_events, JobObserver* observer);

  std::uint64_t now() const { return ledger_.now(); }
  /// When all that has been issued will have retired.
  std::uint64_t drained_cycle() const { return std::max(now(), last_retire_cycle_); }
  std::uint64_t next_sequence() const { return next_sequence_; }
  std::uint64_t oldest_sequence() const { return oldest_sequence_; }
  /// By Program::accounts.
  std::vector<Counters>& accounts() { return accounts_; }

  void issue(std::uint32_t command, const Operation& operation, const Accesses& accesses,
             const Outcome& outcome, std::span<const std::uint64_t> loop_indices);
  void fence(unsigned wait_for, unsigned hold);
  /// Runs `action` as soon as all operations issued so far have retired.
  void after_retiring(std::function<void()> action);
  bool has_waiting_actions() const { return !actions_.empty(); }
  void drop_waiting_actions() { actions_.clear(); }
  void pass_time(std::uint64_t cycle);
  /// Reports the parts of running operations that lie before the present.
  void cut_slices();

  /// Appends the state relative to the present, with each buffer's slots counted from
  /// `origins[storage]`. Equal states have equal futures under equal commands.
  void describe(std::span<const std::uint32_t> origins, std::vector<std::uint64_t>& state) const;
  /// A few words that are quick to take, and that repeat when the state keeps repeating.
  std::array<std::uint64_t, 8> outline() const;
  /// Moves all that is in flight `cycles` later, `turns[storage]` slots round each ring, and
  /// `iterations` on in the loop at `level`. The caller then moves the ledger.
  void jump(std::uint64_t cycles, std::span<const std::uint32_t> turns, std::size_t level,
            std::uint64_t iterations);
  Image image() const;
  /// Replaces all that is in flight by an image, moved to the present and `turns[storage]` slots
  /// round each ring. Nobody may watch the slices.
  void restore(const Image& image, std::span<const std::uint32_t> turns);

 private:
  Entry& entry(std::uint64_t sequence) { return entries_[sequence & mask_]; }
  const Entry& entry(std::uint64_t sequence) const { return entries_[sequence & mask_]; }
  SlotState& slot(SlotAccess access) { return storages_[access.storage].slots[access.slot]; }

  void describe_counts(std::vector<std::uint64_t>& state) const;
  using Slots = std::array<SlotState*, 4>;  ///< by access
  Slots slots_of(const Accesses& accesses);
  void claim_slots(const Entry& issued, const Slots& slots);
  void settle(std::uint64_t cycle);
  void settle_engine(fmx_engine_t engine, std::uint64_t cycle);
  void report_slice(fmx_engine_t engine, const Calendar::Booking& booking, std::uint64_t end);
  void retire_oldest();

  const Program& program_;
  std::vector<StorageState>& storages_;
  Ledger& ledger_;
  LateEvents& late_events_;
  JobObserver* observer_;  ///< of slices
  std::uint32_t window_;
  std::uint64_t mask_;
  std::unique_ptr<Entry[]> entries_;
  std::uint64_t oldest_sequence_ = 1;
  std::uint64_t next_sequence_ = 1;
  std::uint64_t last_retire_cycle_ = 0;
  std::uint64_t sum_of_done_cycles_ = 0;  ///< over the window, for outline()
  bool has_costs_by_address_ = false;
  std::array<Calendar, FMX_ENGINE_COUNT> calendars_;
  std::array<std::uint64_t, FMX_ENGINE_COUNT> done_cycles_{};
  std::array<std::uint64_t, FMX_ENGINE_COUNT> held_until_cycles_{};
  std::deque<std::pair<std::uint64_t, std::function<void()>>> actions_;
  std::vector<Counters> accounts_;
};

}  // namespace fusemax
