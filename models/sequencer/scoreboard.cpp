#include "fusemax/models/sequencer/scoreboard.hpp"

#include <bit>

namespace fusemax {
namespace {

constexpr std::array all_engines{FMX_ENGINE_DMA, FMX_ENGINE_ARRAY2D, FMX_ENGINE_ARRAY1D};

void copy_used_part(const Cost& from, Cost& to) {
  to.busy_cycles = from.busy_cycles;
  to.latency_cycles = from.latency_cycles;
  to.count_size = from.count_size;
  to.varies = from.varies;
  to.address_period_bytes = from.address_period_bytes;
  for (std::uint32_t i = 0; i < from.count_size; ++i) {
    to.counts[i].counter = from.counts[i].counter;
    to.counts[i].amount = from.counts[i].amount;
  }
}

}  // namespace

Scoreboard::Scoreboard(const Program& program, std::uint32_t window,
                       std::vector<StorageState>& storages, Ledger& ledger, LateEvents& late_events,
                       JobObserver* observer)
    : program_(program),
      storages_(storages),
      ledger_(ledger),
      late_events_(late_events),
      observer_(observer != nullptr && observer->wants_slices() ? observer : nullptr),
      window_(window),
      mask_(std::bit_ceil(window) - 1),
      entries_(std::make_unique_for_overwrite<Entry[]>(mask_ + 1)) {}

void Scoreboard::issue(std::uint32_t command, const Operation& operation, const Accesses& accesses,
                       const Outcome& outcome, std::span<const std::uint64_t> loop_indices) {
  if (next_sequence_ - oldest_sequence_ == window_) pass_time(entry(oldest_sequence_).retire_cycle);

  std::uint64_t ready = now();
  IdleCause cause = IdleCause::work;
  const auto wait_until = [&](std::uint64_t cycle, IdleCause reason) {
    if (cycle > ready) {
      ready = cycle;
      cause = reason;
    }
  };
  const Slots slots = slots_of(accesses);
  for (std::size_t i = 1; i < accesses.count; ++i) {
    wait_until(slots[i]->readable_cycle, slots[i]->wait_for_read);
  }
  wait_until(held_until_cycles_[operation.engine], IdleCause::fence);
  wait_until(slots[0]->writable_cycle, IdleCause::buffer);

  const std::uint64_t sequence = next_sequence_++;
  const Cost& cost = outcome.cost;
  Entry& issued = entry(sequence);
  issued.command = command;
  issued.account = program_.operations[program_.commands[command].target].account;
  issued.sizes = {static_cast<std::uint32_t>(operation.rows),
                  static_cast<std::uint32_t>(operation.cols),
                  static_cast<std::uint32_t>(operation.depth)};
  issued.end_cycle = calendars_[operation.engine].book(ready, cost.busy_cycles, sequence, cause);
  issued.done_cycle = issued.end_cycle + cost.latency_cycles;
  sum_of_done_cycles_ += issued.done_cycle;
  issued.retire_cycle = last_retire_cycle_ = std::max(last_retire_cycle_, issued.done_cycle);
  // A fill or drain takes no time, so whoever waits for it waits for what it waited for.
  issued.readers_wait_for = operation.engine == FMX_ENGINE_DMA                  ? IdleCause::dram
                            : cost.busy_cycles == 0 && cause != IdleCause::work ? cause
                                                                                : IdleCause::array;
  issued.accesses = accesses;
  copy_used_part(cost, issued.cost);
  has_costs_by_address_ |= cost.address_period_bytes != 0;
  issued.events = outcome.events;
  if (observer_ != nullptr) {
    issued.loop_depth = loop_indices.size();
    std::ranges::copy(loop_indices, issued.loop_indices.begin());
  }
  claim_slots(issued, slots);
  done_cycles_[operation.engine] = std::max(done_cycles_[operation.engine], issued.done_cycle);
}

inline Scoreboard::Slots Scoreboard::slots_of(const Accesses& accesses) {
  Slots slots{&slot(accesses.list[0])};
  for (std::size_t i = 1; i < accesses.count; ++i) slots[i] = &slot(accesses.list[i]);
  return slots;
}

inline void Scoreboard::claim_slots(const Entry& issued, const Slots& slots) {
  for (std::size_t i = 0; i < issued.accesses.count; ++i) {
    slots[i]->writable_cycle = std::max(slots[i]->writable_cycle, issued.end_cycle);
  }
  if (SlotState& written = *slots[0]; issued.done_cycle >= written.readable_cycle) {
    written.readable_cycle = issued.done_cycle;
    written.wait_for_read = issued.readers_wait_for;
  }
}

void Scoreboard::fence(unsigned wait_for, unsigned hold) {
  for (const auto held : all_engines) {
    for (const auto awaited : all_engines) {
      if ((hold >> held & wait_for >> awaited & 1) == 0) continue;
      held_until_cycles_[held] = std::max(held_until_cycles_[held], done_cycles_[awaited]);
    }
  }
}

void Scoreboard::after_retiring(std::function<void()> action) {
  if (oldest_sequence_ == next_sequence_) return action();
  actions_.emplace_back(next_sequence_, std::move(action));
}

void Scoreboard::pass_time(std::uint64_t cycle) {
  while (oldest_sequence_ != next_sequence_ && entry(oldest_sequence_).retire_cycle <= cycle) {
    settle(entry(oldest_sequence_).retire_cycle);
    retire_oldest();
  }
  settle(cycle);
}

void Scoreboard::settle(std::uint64_t cycle) {
  if (cycle <= now()) return;
  for (const auto engine : all_engines) settle_engine(engine, cycle);
  ledger_.settle(cycle);
}

void Scoreboard::settle_engine(fmx_engine_t engine, std::uint64_t cycle) {
  Calendar& calendar = calendars_[engine];
  for (std::uint64_t from = now(); from < cycle;) {
    if (calendar.bookings().empty()) {
      return ledger_.add(idle_counter(engine, IdleCause::work), cycle - from);
    }
    const Calendar::Booking& next = calendar.bookings().front();
    const bool is_idle = from < next.start;
    const std::uint64_t to = std::min(cycle, is_idle ? next.start : next.end);
    ledger_.add(is_idle ? idle_counter(engine, next.cause) : busy_counter(engine), to - from);
    if (!is_idle) accounts_[entry(next.sequence).account][busy_counter(engine)] += to - from;
    if (to == next.end) {
      if (observer_ != nullptr) report_slice(engine, next, to);
      calendar.drop_first();
    }
    from = to;
  }
}

void Scoreboard::report_slice(fmx_engine_t engine, const Calendar::Booking& booking,
                              std::uint64_t end) {
  const Entry& running = entry(booking.sequence);
  const Command& command = program_.commands[running.command];
  observer_->on_slice({.engine = engine,
                       .start_cycle = booking.start,
                       .end_cycle = end,
                       .opcode = command.opcode,
                       .label = program_.accounts[running.account].label,
                       .loop_indices = {running.loop_indices.data(), running.loop_depth},
                       .offset_bytes = command.offset_bytes,
                       .cost = &running.cost});
}

void Scoreboard::cut_slices() {
  for (const auto engine : all_engines) {
    const auto bookings = calendars_[engine].bookings();
    if (bookings.empty() || bookings.front().start >= now()) continue;
    if (observer_ != nullptr) report_slice(engine, bookings.front(), now());
    bookings.front().start = now();
  }
}

void Scoreboard::retire_oldest() {
  Entry& retired = entry(oldest_sequence_);
  late_events_.collect(oldest_sequence_++, retired.events);
  sum_of_done_cycles_ -= retired.done_cycle;
  Counters& account = accounts_[retired.account];
  const auto count = [&](fmx_counter_id_t counter, std::uint64_t amount) {
    if (amount == 0) return;
    ledger_.add(counter, amount);
    account[counter] += amount;
  };
  for (std::size_t i = 0; i < retired.cost.count_size; ++i) {
    count(retired.cost.counts[i].counter, retired.cost.counts[i].amount);
  }
  count(FMX_COUNTER_NANS, retired.events.nans);
  count(FMX_COUNTER_INFINITIES, retired.events.infinities);
  count(FMX_COUNTER_OVERFLOWS, retired.events.overflows);

  while (!actions_.empty() && actions_.front().first <= oldest_sequence_) {
    const auto action = std::move(actions_.front().second);
    actions_.pop_front();
    action();
  }
}

void Scoreboard::describe(std::span<const std::uint32_t> origins,
                          std::vector<std::uint64_t>& state) const {
  const std::uint64_t present = now();
  const auto ahead = [&](std::uint64_t cycle) { return cycle > present ? cycle - present : 0; };
  std::size_t words = 1 + 5 * (next_sequence_ - oldest_sequence_);
  for (const Calendar& calendar : calendars_) words += 3 + 3 * calendar.bookings().size();
  state.resize(state.size() + words);
  std::uint64_t* out = state.data() + state.size() - words;

  *out++ = next_sequence_ - oldest_sequence_;
  for (std::uint64_t sequence = oldest_sequence_; sequence != next_sequence_; ++sequence) {
    const Entry& waiting = entry(sequence);
    std::uint64_t slots = 0;
    for (std::size_t i = 0; i < waiting.accesses.count; ++i) {
      const auto [storage, index] = waiting.accesses.list[i];
      static_assert(FMX_MAX_BUFFER_DEPTH <= 1 << 16);
      slots = slots << 16 | (index - origins[storage] +
                             (index < origins[storage] ? storages_[storage].slots.size() : 0)) %
                                65536;
    }
    *out++ = slots;
    *out++ = std::uint64_t{waiting.command} << 32 | waiting.sizes[depth_axis] << 4 |
             static_cast<unsigned>(waiting.readers_wait_for);
    *out++ = std::uint64_t{waiting.sizes[rows_axis]} << 32 | waiting.sizes[cols_axis];
    *out++ = ahead(waiting.end_cycle);
    *out++ = ahead(waiting.done_cycle);
  }
  for (const auto engine : all_engines) {
    *out++ = ahead(done_cycles_[engine]);
    *out++ = ahead(held_until_cycles_[engine]);
    *out++ = calendars_[engine].bookings().size();
    for (const auto& booking : calendars_[engine].bookings()) {
      *out++ = ahead(booking.start);
      *out++ = ahead(booking.end);
      *out++ = (booking.sequence - oldest_sequence_) << 4 | static_cast<unsigned>(booking.cause);
    }
  }
  if (has_costs_by_address_) describe_counts(state);
}

// Other counts follow from the command and its sizes.
void Scoreboard::describe_counts(std::vector<std::uint64_t>& state) const {
  for (std::uint64_t sequence = oldest_sequence_; sequence != next_sequence_; ++sequence) {
    const Cost& cost = entry(sequence).cost;
    if (cost.address_period_bytes == 0) continue;
    state.push_back(cost.count_size);
    for (const auto& [counter, amount] : std::span(cost.counts).first(cost.count_size)) {
      state.insert(state.end(), {counter, amount});
    }
  }
}

std::array<std::uint64_t, 8> Scoreboard::outline() const {
  std::array<std::uint64_t, 8> words{next_sequence_ - oldest_sequence_};
  for (const auto engine : all_engines) {
    words[1 + engine] = std::max(done_cycles_[engine], now()) - now();
    words[4 + engine] = calendars_[engine].bookings().size();
  }
  words[7] = sum_of_done_cycles_ - words[0] * now();
  return words;
}

void Scoreboard::jump(std::uint64_t cycles, std::span<const std::uint32_t> turns, std::size_t level,
                      std::uint64_t iterations) {
  // Retired operations left only times that have passed, so the window's claims are all that count.
  for (std::uint64_t sequence = oldest_sequence_; sequence != next_sequence_; ++sequence) {
    Entry& waiting = entry(sequence);
    for (SlotAccess& access : std::span(waiting.accesses.list).first(waiting.accesses.count)) {
      slot(access).readable_cycle = slot(access).writable_cycle = 0;
      access.slot = (access.slot + turns[access.storage]) % storages_[access.storage].slots.size();
    }
    waiting.end_cycle += cycles;
    waiting.done_cycle += cycles;
    waiting.retire_cycle += cycles;
    if (observer_ != nullptr) waiting.loop_indices[level] += iterations;
  }
  for (std::uint64_t sequence = oldest_sequence_; sequence != next_sequence_; ++sequence) {
    claim_slots(entry(sequence), slots_of(entry(sequence).accesses));
  }
  last_retire_cycle_ += cycles;
  sum_of_done_cycles_ += cycles * (next_sequence_ - oldest_sequence_);
  for (const auto engine : all_engines) {
    done_cycles_[engine] += cycles;
    held_until_cycles_[engine] += cycles;
    for (auto& booking : calendars_[engine].bookings()) {
      booking.start += cycles;
      booking.end += cycles;
    }
  }
}

Scoreboard::Image Scoreboard::image() const {
  Image image{now(), oldest_sequence_, {}, {}, done_cycles_, held_until_cycles_, drained_cycle()};
  for (std::uint64_t sequence = oldest_sequence_; sequence != next_sequence_; ++sequence) {
    image.entries.push_back(entry(sequence));
  }
  for (const auto engine : all_engines) {
    const auto bookings = calendars_[engine].bookings();
    image.bookings[engine].assign(bookings.begin(), bookings.end());
  }
  return image;
}

void Scoreboard::restore(const Image& image, std::span<const std::uint32_t> turns) {
  for (; oldest_sequence_ != next_sequence_; ++oldest_sequence_) {
    const Accesses& accesses = entry(oldest_sequence_).accesses;
    for (const SlotAccess access : std::span(accesses.list).first(accesses.count)) {
      slot(access).readable_cycle = slot(access).writable_cycle = 0;
    }
  }
  sum_of_done_cycles_ = 0;
  for (const Entry& waiting : image.entries) {
    entry(next_sequence_++) = waiting;
    sum_of_done_cycles_ += waiting.done_cycle;
  }
  for (const auto engine : all_engines) {
    calendars_[engine].assign(image.bookings[engine]);
    for (auto& booking : calendars_[engine].bookings()) {
      booking.sequence += oldest_sequence_ - image.oldest_sequence;
    }
  }
  done_cycles_ = image.done_cycles;
  held_until_cycles_ = image.held_until_cycles;
  last_retire_cycle_ = image.drained_cycle;
  jump(now() - image.cycle, turns, 0, 0);
}

}  // namespace fusemax
