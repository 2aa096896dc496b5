#include "fusemax/models/sequencer/ledger.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace fusemax {
namespace {

constexpr std::size_t history_bytes = 12 << 20;
/// Enough to hold a short period that is about to be repeated.
constexpr std::size_t recent_pages = 32;
constexpr std::size_t job_clock = FMX_ENGINE_COUNT;

/// Whose cycles a counter counts: an engine's or the job's.
constexpr std::optional<std::size_t> clock_of(std::size_t counter) {
  if (counter == FMX_COUNTER_CYCLES) return job_clock;
  const std::size_t engine = (counter - FMX_COUNTER_DMA_BUSY_CYCLES) / (1 + idle_cause_count);
  return engine < FMX_ENGINE_COUNT ? std::optional(engine) : std::nullopt;
}

void add_periods(Counters& counters, const Counters& period, std::uint64_t repeats) {
  for (std::size_t id = 0; id < counters.size(); ++id) counters[id] += period[id] * repeats;
}

}  // namespace

void Ledger::record_long(fmx_counter_id_t counter, std::uint64_t amount) {
  words_.push_back(long_amount << counter_bits | counter);
  words_.push_back(amount >> 32);
  words_.push_back(amount);
}

void Ledger::repeat(const Counters& period, std::uint64_t repeats) {
  open_page();
  pages_.back().period = std::make_unique<Counters>(period);
  add_periods(totals_, period, repeats);
  open_page();
}

void Ledger::leap(std::span<const Cost::Count> counts) {
  if (!words_.empty()) open_page();
  for (const auto& [counter, amount] : counts) totals_[counter] += amount;
  open_page();
}

void Ledger::count_steady_commands(std::uint64_t cycles) {
  totals_[FMX_COUNTER_COMMANDS] += commands_per_cycle_ * cycles;
  words_.push_back(commands_per_cycle_ << counter_bits | command_rate);
}

void Ledger::forget_past() {
  while (pages_.size() > recent_pages && pages_[recent_pages].before[FMX_COUNTER_CYCLES] < now())
    drop_oldest_page();
}

void Ledger::open_page() {
  if (!pages_.empty()) {
    pages_.back().words = words_;
    bytes_ += pages_.back().bytes();
  }
  while (bytes_ > history_bytes) drop_oldest_page();
  pages_.push_back({totals_});
  words_.clear();
}

void Ledger::drop_oldest_page() {
  bytes_ -= pages_.front().bytes();
  pages_.pop_front();
}

Counters Ledger::at(std::uint64_t cycle) const {
  if (is_closed_ && cycle >= now()) return totals_;
  cycle = std::min(cycle, now());
  return cycle == 0 ? Counters{} : recall(cycle).value_or(pages_.front().before);
}

// What is counted at a cycle shows from the next one, because more may still come at the present.
std::optional<Counters> Ledger::recall(std::uint64_t cycle) const {
  const auto after = std::partition_point(pages_.begin(), pages_.end(), [&](const Page& page) {
    return page.before[FMX_COUNTER_CYCLES] < cycle;
  });
  if (after == pages_.begin()) return std::nullopt;
  const Page& page = *std::prev(after);
  Counters counters = page.before;

  if (page.period) {
    const std::uint64_t length = (*page.period)[FMX_COUNTER_CYCLES];
    const std::uint64_t whole = (cycle - counters[FMX_COUNTER_CYCLES] - 1) / length;
    const auto original = recall(cycle - (whole + 1) * length);
    if (original) counters = *original;
    add_periods(counters, *page.period, original ? whole + 1 : whole);
    return counters;
  }
  const std::vector<std::uint32_t>& words = after == pages_.end() ? words_ : page.words;
  std::array<std::uint64_t, job_clock + 1> cycles_left;
  cycles_left.fill(cycle - counters[FMX_COUNTER_CYCLES]);
  std::uint64_t commands_per_cycle = 0;
  for (std::size_t at = 0; at < words.size() && cycles_left[job_clock] != 0; ++at) {
    const std::size_t counter = words[at] % (1U << counter_bits);
    std::uint64_t amount = words[at] >> counter_bits;
    if (amount == long_amount) {
      amount = std::uint64_t{words[at + 1]} << 32 | words[at + 2];
      at += 2;
    }
    if (counter == command_rate) {
      commands_per_cycle = amount;
      continue;
    }
    if (const auto clock = clock_of(counter)) {
      amount = std::min(amount, cycles_left[*clock]);
      cycles_left[*clock] -= amount;
    }
    counters[counter] += amount;
    counters[FMX_COUNTER_COMMANDS] += std::exchange(commands_per_cycle, 0) * amount;
  }
  return counters;
}

}  // namespace fusemax
