// A job's counters, with enough of their past to answer for any recent cycle.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <span>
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
  bool is_full() const { return bits_of_totals_ >= counter_limit; }

  /// A busy or idle counter takes its engine's next `amount` cycles. Others count at the present.
  [[gnu::always_inline]] void add(fmx_counter_id_t counter, std::uint64_t amount) {
    bits_of_totals_ |= totals_[counter] += amount;
    if (amount < long_amount) {
      words_.push_back(amount << counter_bits | counter);
    } else {
      record_long(counter, amount);
    }
  }
  /// Moves the present on, once every engine's cycles up to `cycle` are in.
  void settle(std::uint64_t cycle) {
    if (commands_per_cycle_ != 0) count_steady_commands(cycle - now());
    add(FMX_COUNTER_CYCLES, cycle - now());
    if (words_.size() >= page_words) open_page();
  }
  /// Adds `repeats` copies of the period that has just ended.
  void repeat(const Counters& period, std::uint64_t repeats);
  /// Adds counts whose cycles are not known. The history lags over them.
  void leap(std::span<const Cost::Count> counts);
  /// Counts this many commands in each cycle that settles from now on.
  void set_commands_per_cycle(std::uint64_t commands) { commands_per_cycle_ = commands; }
  /// Nothing more will be counted, so the last cycle has the totals.
  void close() { is_closed_ = true; }
  /// No cycle before the present will be asked for again.
  void forget_past();

  Counters at(std::uint64_t cycle) const override;

 private:
  // Each count is one word, in order, so its cycle follows from those before it. An amount that is
  // too long for that word comes in two more.
  static constexpr unsigned counter_bits = 7;
  static constexpr std::uint32_t long_amount = UINT32_MAX >> counter_bits;
  static constexpr std::size_t page_words = 1000;
  /// In place of a counter: the commands in each of the cycles that settle next.
  static constexpr std::uint32_t command_rate = FMX_COUNTER_COUNT;
  static_assert(command_rate < 1 << counter_bits && FMX_MAX_STREAM_BYTES / 8 < long_amount);

  /// The cycles after `before`: either counts, or repeats of a period.
  struct Page {
    Counters before;
    std::vector<std::uint32_t> words;
    std::unique_ptr<Counters> period;

    std::size_t bytes() const {
      return sizeof(Page) + words.size() * sizeof(words[0]) + (period ? sizeof(Counters) : 0);
    }
  };

  void record_long(fmx_counter_id_t counter, std::uint64_t amount);
  void count_steady_commands(std::uint64_t cycles);
  void open_page();
  void drop_oldest_page();
  std::optional<Counters> recall(std::uint64_t cycle) const;

  Counters totals_;
  std::deque<Page> pages_;
  std::vector<std::uint32_t> words_;  ///< of the last page
  std::size_t bytes_ = 0;             ///< of all pages but the last
  std::uint64_t bits_of_totals_ = 0;
  std::uint64_t commands_per_cycle_ = 0;
  bool is_closed_ = false;
};

}  // namespace fusemax
