#include "fusemax/models/sequencer/fast_forward.hpp"

#include <utility>

#include "fusemax/models/sequencer/word_hash.hpp"
#include "fusemax/models/sequencer/written_slots.hpp"

namespace fusemax {
namespace {

constexpr std::size_t remembered_states = 1 << 17;
constexpr std::uint64_t least_iterations_left = 2;
constexpr std::uint64_t short_iteration_operations = 32;
constexpr std::uint64_t least_iterations_left_with_values = 16;
/// Then its counts are well within the past that the ledger keeps.
constexpr std::uint64_t most_period_commands_with_values = 1024;

}  // namespace

FastForward::FastForward(const Program& program, std::vector<StorageState>& storages,
                         LoopNest& loops, Scoreboard& scoreboard, Ledger& ledger,
                         JobObserver* observer, const Options& options)
    : program_(program),
      storages_(storages),
      loops_(loops),
      scoreboard_(scoreboard),
      ledger_(ledger),
      observer_(options.has_values ? nullptr : observer),
      options_(options),
      slot_shifts_(program.storages.size()) {
  if (options.may_replay) {
    replay_.emplace(storages, loops, scoreboard, ledger, options.limit_cycles);
  }
}

void FastForward::begin_loop() {
  LoopNest::Loop& loop = loops_.innermost();
  if (loop.iterations <= least_iterations_left) return;
  Search& search = searches_[loops_.depth() - 1];
  search.body =
      &bodies_.try_emplace(loop.command, program_, loop.command, loops_.depth() - 1).first->second;
  search.effects = loops_.effects();
  search.was_idle = false;
  loop.phase_iterations = search.body->phase_iterations;
  restart(search);
  // The loop's last run may have left the state that repeats, and then one iteration proves it.
  if (search.body->has_inner_loop && !options_.has_values) {
    describe_state(*search.body);
    set_anchor(search);
  }
}

void FastForward::restart(Search& search) {
  search.has_anchor = false;
  search.keep_anchor_until = 0;
  if (!search.index_by_hash.empty()) search.index_by_hash = {};
  if (!search.outline_hashes.empty()) search.outline_hashes = {};
}

std::uint64_t FastForward::try_skip() {
  if (loops_.innermost().iterations <= least_iterations_left) return 0;
  Search& search = searches_[loops_.depth() - 1];
  const std::uint64_t index = loops_.innermost_index();
  if (options_.has_values) {
    // Whatever forbade a jump in this iteration is likely to come in the next.
    const bool is_promising =
        std::exchange(loops_.innermost().may_jump, true) && !search.body->has_inner_loop &&
        loops_.innermost().iterations - index >= least_iterations_left_with_values;
    if (is_promising) return skip_periods(search);
    search.has_anchor = false;
    return 0;
  }
  const bool may_replay = replay_ && !search.body->edges.empty();
  if (may_replay) replay_->end_iteration();
  const bool is_idle = std::exchange(search.effects, loops_.effects()) == loops_.effects();
  if (is_idle && passes_idle_iterations(search)) return 0;
  search.was_idle = false;

  skip_periods(search);
  if (may_replay && replay_->begin_iteration(*search.body)) restart(search);
  return loops_.innermost_index() - index;
}

/// While operations are in flight, iterations that do nothing never repeat a state. But each takes
/// one cycle, so they are time that passes.
bool FastForward::passes_idle_iterations(Search& search) {
  const LoopNest::Loop& loop = loops_.innermost();
  const std::uint64_t cycles_in_flight = scoreboard_.drained_cycle() - ledger_.now();
  if (cycles_in_flight == 0 || options_.issue_cycles != 0 || scoreboard_.has_waiting_actions())
    return false;
  const std::uint64_t commands = ledger_.totals()[FMX_COUNTER_COMMANDS];
  if (std::exchange(search.was_idle, true)) {
    const std::uint64_t commands_each = commands - search.commands;
    const std::uint64_t iterations =
        std::min({loops_.headroom(search.body->terms), loop.iterations - loops_.innermost_index(),
                  cycles_in_flight, (Ledger::counter_limit - 1 - commands) / commands_each});
    ledger_.set_commands_per_cycle(commands_each);
    scoreboard_.pass_time(ledger_.now() + iterations);
    ledger_.set_commands_per_cycle(0);
    loops_.jump(search.body->terms, iterations);
  }
  restart(search);
  loops_.forget_decisions(search.body->terms);
  search.commands = ledger_.totals()[FMX_COUNTER_COMMANDS];
  return true;
}

std::uint64_t FastForward::skip_periods(Search& search) {
  const LoopNest::Loop& loop = loops_.innermost();
  const std::uint64_t index = loops_.innermost_index();
  // A window that still holds older operations can't be a state that repeats.
  if (loop.iterations - index < std::max(least_iterations_left, loop.phase_iterations) ||
      scoreboard_.oldest_sequence() < loop.first_sequence) {
    return 0;
  }
  search.body->phase_iterations = loop.phase_iterations;
  if (index < search.keep_anchor_until || is_settling(search)) return 0;
  describe_state(*search.body);

  if (search.has_anchor && state_ == search.anchor.state) {
    Counters period = ledger_.totals().since(search.anchor.totals);
    period[FMX_COUNTER_BUFFER_PEAK_BYTES] = 0;
    if (const std::uint64_t repeats = safe_repeats(search, period); repeats != 0) {
      skip(search, period, repeats);
      restart(search);
      return (index - search.anchor.index) * repeats;
    }
  }

  // A hash only suggests a period. The whole states at its two ends prove it.
  if (search.index_by_hash.size() == remembered_states) search.index_by_hash.clear();
  const auto [seen, is_new] = search.index_by_hash.try_emplace(WordHash{}(state_), index);
  search.keep_anchor_until = is_new ? 0 : index + (index - seen->second);
  seen->second = index;
  set_anchor(search);
  return 0;
}

/// A new outline suggests a new state. Where iterations are short, running one more of them costs
/// less than describing every state on the way to the one that repeats.
bool FastForward::is_settling(Search& search) {
  const std::uint64_t issued = scoreboard_.next_sequence() - loops_.innermost().first_sequence;
  if (issued / loops_.innermost_index() > short_iteration_operations) return false;
  if (search.outline_hashes.size() == remembered_states) search.outline_hashes.clear();
  return search.outline_hashes.insert(WordHash{}(scoreboard_.outline())).second;
}

void FastForward::describe_state(const Body& body) {
  const std::uint64_t phase_iterations = loops_.innermost().phase_iterations;
  state_.assign({phase_iterations, loops_.innermost_index() % phase_iterations});
  for (const Ring& ring : body.rings) {
    const StorageState& buffer = storages_[ring.storage];
    const std::uint64_t depth = buffer.slots.size();
    slot_shifts_[ring.storage] = buffer.current_slot;
    if (ring.turns_unevenly) {
      state_.push_back(loops_.innermost_index() % depth);
    } else if (ring.turn_per_iteration != 0) {
      const std::uint64_t turn = loops_.innermost_index() % depth * ring.turn_per_iteration;
      slot_shifts_[ring.storage] = (buffer.current_slot + turn) % depth;
    }
  }
  scoreboard_.describe(slot_shifts_, state_);
}

void FastForward::set_anchor(Search& search) {
  Anchor& anchor = search.anchor;
  anchor.state.swap(state_);
  anchor.index = loops_.innermost_index();
  anchor.sequence = scoreboard_.next_sequence();
  anchor.totals = ledger_.totals();
  anchor.accounts.clear();
  for (const auto account : search.body->accounts) {
    anchor.accounts.push_back(scoreboard_.accounts()[account]);
  }
  anchor.layout_cycles.clear();
  for (const auto tensor : search.body->tensors) {
    anchor.layout_cycles.push_back(storages_[tensor].layout_cycles);
  }
  anchor.current_slots.clear();
  for (const Ring& ring : search.body->rings) {
    anchor.current_slots.push_back(storages_[ring.storage].current_slot);
  }
  search.has_anchor = true;
  loops_.forget_decisions(search.body->terms);
}

/// How far round its ring a period moves a buffer, given `iterations` steps of the loop's index.
std::uint32_t FastForward::turn_per_period(const Search& search, std::size_t ring,
                                           std::uint64_t iterations) {
  const Ring& used = search.body->rings[ring];
  const StorageState& buffer = storages_[used.storage];
  const std::uint64_t depth = buffer.slots.size();
  return (depth + buffer.current_slot - search.anchor.current_slots[ring] +
          iterations % depth * used.turn_per_iteration) %
         depth;
}

std::uint64_t FastForward::safe_repeats(const Search& search, const Counters& period) {
  if (scoreboard_.has_waiting_actions()) return 0;
  if (options_.has_values && period[FMX_COUNTER_COMMANDS] > most_period_commands_with_values)
    return 0;
  const LoopNest::Loop& loop = loops_.innermost();
  const std::uint64_t index = loops_.innermost_index();
  const std::uint64_t iterations = index - search.anchor.index;
  const std::uint64_t whole_tiles_left = loop.extent / loop.step - index;
  std::uint64_t repeats =
      std::min(whole_tiles_left, loops_.headroom(search.body->terms)) / iterations;
  repeats = std::min(
      repeats, (options_.limit_cycles - scoreboard_.drained_cycle()) / period[FMX_COUNTER_CYCLES]);
  if (options_.has_values) {
    const std::uint64_t cycles_left = horizon_cycle_ - std::min(horizon_cycle_, ledger_.now());
    repeats = std::min(repeats, cycles_left / period[FMX_COUNTER_CYCLES]);
  }
  for (std::size_t id = 0; id < period.size() && repeats != 0; ++id) {
    if (period[id] == 0) continue;
    repeats = std::min(repeats, (Ledger::counter_limit - 1 - ledger_.totals()[id]) / period[id]);
  }
  for (std::size_t ring = 0; ring < search.body->rings.size() && repeats != 0; ++ring) {
    repeats = repeats_before_unwritten_read(
        storages_[search.body->rings[ring].storage],
        {search.anchor.sequence, turn_per_period(search, ring, iterations)}, repeats);
  }
  return repeats;
}

void FastForward::skip(const Search& search, const Counters& period, std::uint64_t repeats) {
  const std::uint64_t iterations = loops_.innermost_index() - search.anchor.index;
  scoreboard_.cut_slices();
  if (observer_ != nullptr) {
    Skip stretch{ledger_.now(),
                 period[FMX_COUNTER_CYCLES],
                 repeats,
                 iterations,
                 program_.commands[loops_.innermost().command].offset_bytes,
                 period};
    for (auto& counter : stretch.counters) counter *= repeats;
    observer_->on_skip(stretch);
  }

  for (std::size_t ring = 0; ring < search.body->rings.size(); ++ring) {
    const std::uint32_t storage = search.body->rings[ring].storage;
    StorageState& buffer = storages_[storage];
    const std::uint64_t depth = buffer.slots.size();
    const std::uint32_t turn = turn_per_period(search, ring, iterations);
    note_skipped_accesses(buffer, {search.anchor.sequence, turn}, repeats,
                          scoreboard_.next_sequence() - 1);
    slot_shifts_[storage] = repeats % depth * turn % depth;
    if (options_.has_values) continue;
    buffer.current_slot =
        (buffer.current_slot + repeats % depth * turn_per_period(search, ring, 0)) % depth;
  }
  for (std::size_t i = 0; i < search.body->accounts.size(); ++i) {
    Counters& account = scoreboard_.accounts()[search.body->accounts[i]];
    for (std::size_t id = 0; id < account.size(); ++id) {
      account[id] += (account[id] - search.anchor.accounts[i][id]) * repeats;
    }
  }
  for (std::size_t i = 0; i < search.body->tensors.size(); ++i) {
    std::uint64_t& cycles = storages_[search.body->tensors[i]].layout_cycles;
    cycles += (cycles - search.anchor.layout_cycles[i]) * repeats;
  }
  scoreboard_.jump(period[FMX_COUNTER_CYCLES] * repeats, slot_shifts_, loops_.depth() - 1,
                   iterations * repeats);
  ledger_.repeat(period, repeats);
  if (!options_.has_values) loops_.jump(search.body->terms, iterations * repeats);
}

}  // namespace fusemax
