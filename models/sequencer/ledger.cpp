#include "fusemax/models/sequencer/ledger.hpp"

#include <algorithm>
#include <utility>

namespace fusemax {
namespace {

constexpr std::size_t page_events = 500;
constexpr std::size_t history_bytes = 12 << 20;

constexpr bool counts_cycles(fmx_counter_id_t counter) {
  return counter == FMX_COUNTER_CYCLES || (counter >= FMX_COUNTER_DMA_BUSY_CYCLES &&
                                           counter <= FMX_COUNTER_ARRAY1D_IDLE_WORK_CYCLES);
}

void add_periods(Counters& counters, const Counters& period, std::uint64_t repeats) {
  for (std::size_t id = 0; id < counters.size(); ++id) counters[id] += period[id] * repeats;
}

}  // namespace

void Ledger::settle(std::uint64_t cycle) {
  add_span(FMX_COUNTER_CYCLES, now(), cycle);
  if (events_->size() >= page_events) open_page();
}

void Ledger::repeat(const Counters& period, std::uint64_t repeats) {
  open_page();
  pages_.back().period = period;
  add_periods(totals_, period, repeats);
  open_page();
}

void Ledger::forget_past() {
  while (pages_.size() > 1 && pages_[1].before[FMX_COUNTER_CYCLES] < now()) drop_oldest_page();
}

void Ledger::open_page() {
  if (!pages_.empty()) bytes_ += sizeof(Page) + events_->capacity() * sizeof(Event);
  while (bytes_ > history_bytes) drop_oldest_page();
  spare_events_.clear();
  events_ = &pages_.emplace_back(Page{totals_, std::exchange(spare_events_, {})}).events;
  last_event_ = {};
}

void Ledger::drop_oldest_page() {
  bytes_ -= sizeof(Page) + pages_.front().events.capacity() * sizeof(Event);
  spare_events_ = std::move(pages_.front().events);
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
  for (const Event& event : page.events) {
    if (event.cycle < cycle) {
      counters[event.counter] += event.amount;
    } else if (counts_cycles(event.counter) && event.cycle - event.amount < cycle) {
      counters[event.counter] += cycle - (event.cycle - event.amount);
    }
  }
  return counters;
}

}  // namespace fusemax
