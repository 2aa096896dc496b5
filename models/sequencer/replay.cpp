#include "fusemax/models/sequencer/replay.hpp"

#include <algorithm>
#include <utility>

namespace fusemax {
namespace {

/// Remembering takes time, and costs the counters' history its detail. Short loops do without.
constexpr std::uint64_t iterations_before_replay = 256;
constexpr std::uint64_t iterations_between_tries = 4;
constexpr std::size_t most_replay_bytes = 32 << 20;
/// Each takes a page of the ledger, which must still hold the first when the last is done.
constexpr std::uint64_t most_iterations_at_once = 8192;

std::uint32_t modulo(Wide value, std::size_t depth) {
  if (value >= 0 && value < depth) return static_cast<std::uint32_t>(value);
  const auto signed_depth = static_cast<std::int64_t>(depth);
  return (static_cast<std::int64_t>(value % signed_depth) + signed_depth) % signed_depth;
}

template <typename T>
std::size_t bytes_of(const std::vector<T>& values) {
  return values.capacity() * sizeof(T);
}

}  // namespace

Replay::Replay(std::vector<StorageState>& storages, LoopNest& loops, Scoreboard& scoreboard,
               Ledger& ledger, std::uint64_t limit_cycles)
    : storages_(storages),
      loops_(loops),
      scoreboard_(scoreboard),
      ledger_(ledger),
      limit_cycles_(limit_cycles),
      slot_shifts_(storages.size()) {}

bool Replay::begin_iteration(const LoopBody& body) {
  const bool has_ended = loops_.innermost_index() == loops_.innermost().iterations;
  if (has_ended) return false;
  if (auto& wait = waits_.try_emplace(&body, iterations_before_replay).first->second; wait != 0) {
    --wait;
    return false;
  }
  // There is one measure of rooms, and an inner loop has the first claim to it.
  recording_.reset();
  if (!is_self_contained(body)) return false;
  const State* state =
      last_state_ != nullptr && last_cycle_ == ledger_.now() ? last_state_ : present_state(body);
  if (state == nullptr) return false;

  const std::uint64_t first = loops_.innermost_index();
  const std::uint64_t end =
      std::min(loops_.innermost().iterations, first + most_iterations_at_once);
  for (; loops_.innermost_index() != end; ++loops_.innermost_index()) {
    const auto found = iterations_.find(key_of(body, *state));
    if (found == iterations_.end() || !fits(body, found->second)) break;
    apply(body, found->second);
    state = found->second.end;
  }
  if (loops_.innermost_index() != first) restore(body, *state);
  if (loops_.innermost_index() != loops_.innermost().iterations) record(body, *state);
  return loops_.innermost_index() != first;
}

/// Whether the scoreboard's state and the decisions are all that an iteration depends on.
bool Replay::is_self_contained(const LoopBody& body) const {
  return scoreboard_.oldest_sequence() >= loops_.innermost().first_sequence &&
         !scoreboard_.has_waiting_actions() &&
         std::ranges::all_of(body.rings, [&](const LoopBody::Ring& ring) {
           return storages_[ring.storage].unwritten_slots == 0;
         });
}

/// Whether the next iteration will decide something otherwise than the one that was measured.
bool Replay::has_met_an_edge(const LoopBody& body) const {
  return std::ranges::any_of(body.edges, [&](const Affine& edge) {
    const std::int64_t step = loops_.step_of(edge);
    const auto& [to_fall, to_rise] = loops_.room_of(edge);
    return step > to_rise || -step > to_fall;
  });
}

std::uint32_t Replay::origin_of(const LoopBody::Ring& ring) const {
  const StorageState& buffer = storages_[ring.storage];
  if (ring.slots.empty()) return 0;
  return modulo(loops_.outer_part(ring.slots[0]) + buffer.current_slot, buffer.slots.size());
}

/// Null if it is new, and there is no room for it.
const Replay::State* Replay::present_state(const LoopBody& body) {
  for (const auto& ring : body.rings) slot_shifts_[ring.storage] = origin_of(ring);
  words_.assign({loops_.innermost().command});
  scoreboard_.describe(slot_shifts_, words_);
  if (const auto found = states_.find(words_); found != states_.end()) return &found->second;
  if (bytes_ > most_replay_bytes) return nullptr;

  State& state = states_[words_] = {scoreboard_.image()};
  for (const auto& ring : body.rings) state.origins.push_back(slot_shifts_[ring.storage]);
  bytes_ += 2 * bytes_of(words_) + bytes_of(state.image.entries);
  return &state;
}

/// With the edges in it, each iteration of a loop has its own. So a replay never stands in for a
/// period, which would skip far more.
const Replay::Words& Replay::key_of(const LoopBody& body, const State& start) {
  words_.assign({reinterpret_cast<std::uintptr_t>(&start)});
  for (const Affine& edge : body.edges) words_.push_back(loops_.outer_part(edge));
  for (std::size_t level = 0; level < loops_.depth(); ++level) {
    words_.push_back(loops_.size({.loop = static_cast<int>(level)}));
  }
  for (const auto& [storage, slots, turn, turns_unevenly] : body.rings) {
    if (slots.size() < 2) continue;
    const Wide first = loops_.outer_part(slots[0]);
    for (const Affine& slot : std::span(slots).subspan(1)) {
      if (slot.term_count + slots[0].term_count == 0) continue;
      words_.push_back(modulo(loops_.outer_part(slot) - first, storages_[storage].slots.size()));
    }
  }
  return words_;
}

bool Replay::fits(const LoopBody& body, const Iteration& iteration) const {
  for (std::size_t i = 0; i < body.decisions.size(); ++i) {
    const auto& [value, room] = iteration.decisions[i];
    const Wide rise = loops_.outer_part(body.decisions[i]) - value;
    if (rise > room.to_rise || -rise > room.to_fall) return false;
  }
  const Scoreboard::Image& end = iteration.end->image;
  return ledger_.now() + iteration.cycles + (end.drained_cycle - end.cycle) <= limit_cycles_ &&
         std::ranges::all_of(iteration.counts, [&](const Cost::Count& count) {
           return count.amount < Ledger::counter_limit - ledger_.totals()[count.counter];
         });
}

/// Does all but change the scoreboard's state.
void Replay::apply(const LoopBody& body, const Iteration& iteration) {
  for (std::size_t i = 0; i < body.decisions.size(); ++i) {
    const auto& [value, room] = iteration.decisions[i];
    const Wide rise = loops_.outer_part(body.decisions[i]) - value;
    loops_.may_rise(body.decisions[i], room.to_rise - rise);
    loops_.may_fall(body.decisions[i], room.to_fall + rise);
  }
  for (std::size_t i = 0; i < body.rings.size(); ++i) {
    StorageState& buffer = storages_[body.rings[i].storage];
    buffer.current_slot = modulo(buffer.current_slot + iteration.advances[i], buffer.slots.size());
  }
  for (const auto& [account, counter, amount] : iteration.account_counts) {
    scoreboard_.accounts()[account][counter] += amount;
  }
  ledger_.leap(iteration.counts);
}

void Replay::restore(const LoopBody& body, const State& state) {
  for (std::size_t i = 0; i < body.rings.size(); ++i) {
    const LoopBody::Ring& ring = body.rings[i];
    slot_shifts_[ring.storage] =
        modulo(Wide{origin_of(ring)} - state.origins[i], storages_[ring.storage].slots.size());
  }
  scoreboard_.restore(state.image, slot_shifts_);
}

void Replay::record(const LoopBody& body, const State& start) {
  if (bytes_ > most_replay_bytes) return;
  recording_ = {&body, loops_.depth(), key_of(body, start), {}, ledger_.totals()};
  Iteration& iteration = recording_->iteration;
  iteration.decisions.reserve(body.decisions.size());
  for (const Affine& value : body.decisions)
    iteration.decisions.push_back({loops_.outer_part(value)});
  for (const auto& ring : body.rings)
    iteration.advances.push_back(storages_[ring.storage].current_slot);
  recording_->accounts.reserve(body.accounts.size());
  for (const auto account : body.accounts) {
    recording_->accounts.push_back(scoreboard_.accounts()[account]);
  }
  loops_.measure_rooms(body.decisions);
}

void Replay::end_iteration() {
  last_state_ = nullptr;
  if (!recording_ || recording_->depth != loops_.depth()) return;
  auto [body, depth, key, iteration, totals, accounts] = *std::exchange(recording_, std::nullopt);
  const bool is_measured = loops_.has_measured_rooms();
  loops_.forbid_replay();
  // Replaying an iteration that may be part of a period would keep that from being found.
  if (!is_measured || !has_met_an_edge(*body)) {
    waits_[body] = iterations_between_tries;
    return;
  }
  iteration.end = last_state_ = present_state(*body);
  last_cycle_ = ledger_.now();
  if (iteration.end == nullptr) return;

  iteration.cycles = ledger_.now() - totals[FMX_COUNTER_CYCLES];
  for (std::size_t i = 0; i < body->decisions.size(); ++i) {
    iteration.decisions[i].room = loops_.room_of(body->decisions[i]);
  }
  for (std::size_t i = 0; i < body->rings.size(); ++i) {
    const StorageState& buffer = storages_[body->rings[i].storage];
    iteration.advances[i] =
        modulo(Wide{buffer.current_slot} - iteration.advances[i], buffer.slots.size());
  }
  for (const CounterInfo& counter : counter_table) {
    const std::uint64_t amount = ledger_.totals()[counter.id] - totals[counter.id];
    if (amount == 0) continue;
    iteration.counts.push_back({counter.id, amount});
    for (std::size_t i = 0; i < accounts.size(); ++i) {
      const std::uint32_t account = body->accounts[i];
      const std::uint64_t share =
          scoreboard_.accounts()[account][counter.id] - accounts[i][counter.id];
      if (share != 0) iteration.account_counts.push_back({account, counter.id, share});
    }
  }
  bytes_ += bytes_of(key) + bytes_of(iteration.decisions) + bytes_of(iteration.counts) +
            bytes_of(iteration.account_counts);
  iterations_.insert_or_assign(std::move(key), std::move(iteration));
}

}  // namespace fusemax
