// A job's counters, with enough of their past to answer for any recent cycle.
#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "fusemax/models/sequencer/observer.hpp"

namespace fusemax {

class Ledger final : public CounterHistory {
 public:
  /// A counter at or above this ends the job, well before it could wrap.
  static constexpr std::uint64_t counter_limit = 1ULL << 63;

  Ledger() { open_page(); }

  const Counters& totals() const { return totals_; }
  std::uint64_t now() const { return totals_[FMX_COUNTER_CYCLES]; }
  bool is_full() const { return is_full_; }

  /// Counts at the present cycle.
  void add(fmx_counter_id_t counter, std::uint64_t amount) {
    record(counter, now(), amount, now());
  }
  /// Counts one for each cycle from `start` to `end`.
  void add_span(fmx_counter_id_t counter, std::uint64_t start, std::uint64_t end) {
    record(counter, end, end - start, start);
  }
  /// Moves the present on, once every engine's spans up to `cycle` are in.
  void settle(std::uint64_t cycle);
  /// Adds `repeats` copies of the period that has just ended.
  void repeat(const Counters& period, std::uint64_t repeats);
  /// Nothing more will be counted, so the last cycle has the totals.
  void close() { is_closed_ = true; }
  /// No cycle before the present will be asked for again.
  void forget_past();

  Counters at(std::uint64_t cycle) const override;

 private:
  struct Event {
    std::uint64_t cycle;  ///< a span's end
    std::uint64_t amount;
    fmx_counter_id_t counter;
  };

  /// The cycles after `before`: either events, or repeats of a period.
  struct Page {
    Counters before;
    std::vector<Event> events;
    std::optional<Counters> period;
  };

  /// Joins the counter's last event if that one is at `joins_cycle`.
  void record(fmx_counter_id_t counter, std::uint64_t cycle, std::uint64_t amount,
              std::uint64_t joins_cycle) {
    totals_[counter] += amount;
    is_full_ |= totals_[counter] >= counter_limit;
    std::vector<Event>& events = *events_;
    if (const std::uint32_t last = last_event_[counter];
        last != 0 && events[last - 1].cycle == joins_cycle) {
      events[last - 1].cycle = cycle;
      events[last - 1].amount += amount;
    } else {
      events.push_back({cycle, amount, counter});
      last_event_[counter] = events.size();
    }
  }

  void open_page();
  void drop_oldest_page();
  std::optional<Counters> recall(std::uint64_t cycle) const;

  Counters totals_;
  std::deque<Page> pages_;
  std::vector<Event>* events_ = nullptr;                       ///< of the last page
  std::array<std::uint32_t, FMX_COUNTER_COUNT> last_event_{};  ///< position + 1 in `events_`
  std::vector<Event> spare_events_;
  std::size_t bytes_ = 0;  ///< of all pages but the last
  bool is_full_ = false;
  bool is_closed_ = false;
};

}  // namespace fusemax
