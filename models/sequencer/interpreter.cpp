#include "fusemax/models/sequencer/interpreter.hpp"

#include <fmt/format.h>

#include "fusemax/models/isa/disassembler.hpp"
#include "fusemax/models/sequencer/abreast.hpp"
#include "fusemax/models/sequencer/access_watcher.hpp"
#include "fusemax/models/sequencer/program_check.hpp"

namespace fusemax {
namespace {

/// Nothing outside the chip can tell when it runs, and timing it takes longer than computing it.
bool may_go_untimed(const Operation& operation) {
  constexpr std::uint64_t most_steps = 1 << 17;
  return operation.engine != FMX_ENGINE_DMA && !may_overflow(operation) &&
         Wide{operation.rows * operation.cols} * operation.depth <= most_steps;
}

}  // namespace

Interpreter::Interpreter(const Program& program, const HardwareConfig& hardware, const Job& job,
                         std::uint64_t limit_cycles, Machine& machine, JobObserver* observer,
                         Ledger& ledger, JobResult& result)
    : program_(program),
      hardware_(hardware),
      job_(job),
      limit_cycles_(limit_cycles),
      machine_(machine),
      observer_(observer),
      ledger_(ledger),
      result_(result),
      loops_(program),
      resolver_(program, hardware, storages_, loops_),
      late_events_(machine),
      scoreboard_(program, hardware.scoreboard.window, storages_, ledger, late_events_, observer) {}

void Interpreter::start() {
  check_program(program_, hardware_, job_, current_);
  current_ = 0;
  storages_.resize(program_.storages.size());
  scoreboard_.accounts().resize(program_.accounts.size());
  has_warned_.resize(program_.commands.size());
  if (job_.watcher != nullptr) {
    job_.watcher->on_start({&program_, &storages_, [this] { return place(); }});
  }
  const bool sees_each_operation =
      job_.watcher != nullptr || (observer_ != nullptr && observer_->wants_slices());
  const bool sees_history = observer_ != nullptr && observer_->wants_history();
  if (job_.fast_forward || (job_.times_periods_once && !sees_each_operation)) {
    const FastForward::Options options{
        .limit_cycles = limit_cycles_,
        .issue_cycles = hardware_.commands.issue_cycles,
        .has_values = !job_.fast_forward,
        .may_replay = job_.fast_forward && !sees_each_operation && !sees_history};
    fast_forward_.emplace(program_, storages_, loops_, scoreboard_, ledger_, observer_, options);
  }
}

void Interpreter::step() {
  ++commands_run_;
  if (untimed_iterations_ != 0) return compute_iteration();
  current_ = next_++;
  const Command& command = program_.commands[current_];
  if (hardware_.commands.issue_cycles != 0) wait_cycles(hardware_.commands.issue_cycles);
  ledger_.add(FMX_COUNTER_COMMANDS, 1);
  if (command.opcode != FMX_OP_IF && command.opcode != FMX_OP_ELSE &&
      command.opcode != FMX_OP_END) {
    loops_.note_effect();
  }
  switch (command.opcode) {
    case FMX_OP_SECTION:
      return begin_section(command);
    case FMX_OP_TENSOR:
      return declare_tensor(command.target);
    case FMX_OP_BUFFER:
      return declare_buffer(command.target);
    case FMX_OP_RELEASE:
      return release_buffer(command.target);
    case FMX_OP_LOOP:
      return begin_loop(command);
    case FMX_OP_IF:
      return branch(command);
    case FMX_OP_ELSE:
      next_ = command.target + 1;
      return;
    case FMX_OP_END:
      if (program_.commands[command.target].opcode == FMX_OP_LOOP) end_iteration();
      return;
    case FMX_OP_ADVANCE:
      return advance(command);
    case FMX_OP_FENCE:
      return scoreboard_.fence(command.wait_for, command.hold);
    case FMX_OP_SNAPSHOT:
      return snapshot(command);
    default:
      return operate(command);
  }
}

void Interpreter::finish() {
  ValueEvents uncounted;
  late_events_.collect(UINT64_MAX, uncounted);
  if (const auto& first = late_events_.first_overflow()) {
    result_.first_overflow =
        place_of(first->command, std::span(first->loop_indices).first(first->loop_depth));
  }
}

void Interpreter::wait_cycles(std::uint64_t cycles) {
  if (ledger_.now() + cycles > limit_cycles_) throw OutOfTime{};
  scoreboard_.pass_time(ledger_.now() + cycles);
}

void Interpreter::begin_section(const Command& command) {
  scoreboard_.after_retiring([this, &name = program_.sections[command.section]] {
    if (!result_.sections.empty()) result_.sections.back().end_cycle = ledger_.now();
    result_.sections.push_back({name, ledger_.now()});
    if (observer_ != nullptr) observer_->on_section(name, ledger_.now());
  });
}

void Interpreter::begin_loop(const Command& command) {
  const Wide wanted = loops_.evaluate(command.value);
  if (wanted <= 0) {
    loops_.may_rise(command.value, -wanted);
  } else if (wanted >= command.most) {
    loops_.may_fall(command.value, wanted - command.most);
  } else {
    loops_.must_stay(command.value);
  }
  const auto extent = static_cast<std::uint64_t>(std::clamp<Wide>(wanted, 0, command.most));
  if (extent == 0) {
    next_ = command.target + 1;
    return;
  }
  loops_.open({.command = static_cast<std::uint32_t>(current_),
               .extent = extent,
               .step = command.step,
               .iterations = (extent + command.step - 1) / command.step,
               .first_sequence = scoreboard_.next_sequence(),
               .iteration_cycle = ledger_.now()});
  if (command.is_abreast) return operate_abreast(command);
  if (fast_forward_) fast_forward_->begin_loop();
}

void Interpreter::end_iteration() {
  LoopNest::Loop& loop = loops_.innermost();
  // An iteration takes at least a cycle, so the watchdog ends even a loop that issues nothing.
  if (ledger_.now() == loop.iteration_cycle) wait_cycles(1);
  ++loops_.innermost_index();
  if (const auto skipped = fast_forward_ && !ledger_.is_full() ? fast_forward_->try_skip() : 0) {
    if (job_.watcher != nullptr) job_.watcher->on_skip(loop.command);
    if (!job_.fast_forward) untimed_iterations_ = skipped;
  }
  begin_iteration();
}

void Interpreter::begin_iteration() {
  LoopNest::Loop& loop = loops_.innermost();
  if (loops_.innermost_index() == loop.iterations) return loops_.close();
  loop.iteration_cycle = ledger_.now();
  next_ = loop.command + 1;
}

// Its loop holds no other, and its time and counts are in the ledger already.
void Interpreter::compute_iteration() {
  const std::size_t end = program_.commands[loops_.innermost().command].target;
  for (; next_ != end; ++commands_run_) {
    current_ = next_++;
    const Command& command = program_.commands[current_];
    if (is_operation(command.opcode)) {
      machine_.compute(resolver_.resolve(command).operation);
    } else if (command.opcode == FMX_OP_ADVANCE) {
      advance(command);
    } else if (command.opcode == FMX_OP_IF) {
      branch(command);
    } else if (command.opcode == FMX_OP_ELSE) {
      next_ = command.target + 1;
    }
  }
  next_ = end + 1;
  --untimed_iterations_;
  ++loops_.innermost_index();
  begin_iteration();
}

void Interpreter::branch(const Command& command) {
  const Wide value = loops_.evaluate(command.value);
  if (value >= 0) return loops_.may_fall(command.value, value);
  loops_.may_rise(command.value, -1 - value);
  next_ = command.target + 1;
}

void Interpreter::snapshot(const Command& command) {
  loops_.forbid_jumps();
  const JobRegion& region = job_.regions[command.target];
  const Wide offset = loops_.evaluate(command.value);
  const std::uint64_t address = region.address + static_cast<std::uint64_t>(offset);
  if (offset < 0 || offset + Wide{FMX_SNAPSHOT_BYTES} > region.size_bytes) {
    throw Fault{FMX_FAULT_REGION_BOUNDS,
                fmt::format("a snapshot takes {} bytes from byte {} of region {}, which has {}",
                            FMX_SNAPSHOT_BYTES, offset, command.target, region.size_bytes),
                address};
  }
  const auto indices = loops_.indices();
  scoreboard_.after_retiring(
      [this, address, at = current_, kept = std::vector(indices.begin(), indices.end())] {
        if (const auto refusal = machine_.store_snapshot(address, ledger_.totals())) {
          throw Fault{FMX_FAULT_BUS_ERROR, with_cause("the snapshot can't be stored", *refusal),
                      address, place_of(at, kept)};
        }
        if (job_.watcher != nullptr) job_.watcher->on_snapshot(address);
      });
}

Outcome Interpreter::execute(const Operation& operation) {
  if (job_.watcher != nullptr) job_.watcher->before(program_.commands[current_], operation);
  Outcome outcome = machine_.execute(operation);
  // Only the machine can check a gather's indices.
  if (operation.opcode == FMX_OP_GATHER || outcome.cost.varies) loops_.forbid_jumps();
  if (outcome.fault == FMX_FAULT_WATCHDOG) throw Hang{};
  if (outcome.fault == FMX_FAULT_BAD_INDEX) {
    throw Fault{outcome.fault, fmt::format("the table has {} entries", operation.depth),
                outcome.fault_address};
  }
  if (outcome.fault != FMX_FAULT_NONE) {
    throw Fault{outcome.fault, std::string(outcome.fault_detail), outcome.fault_address};
  }
  if (job_.watcher != nullptr) job_.watcher->after(program_.commands[current_], operation);
  if (outcome.events.overflows != 0 && !result_.first_overflow) result_.first_overflow = place();
  if (outcome.late_events) {
    late_events_.await(outcome.late_events, scoreboard_.next_sequence(), current_,
                       loops_.indices());
  }
  return outcome;
}

void Interpreter::operate(const Command& command) {
  const auto& [operation, accesses] = resolver_.resolve(command);
  note_accesses(accesses);
  const Outcome outcome = execute(operation);
  if (!job_.fast_forward && !may_go_untimed(operation)) loops_.forbid_jumps();
  if (operation.engine == FMX_ENGINE_DMA) note_layout(command, operation, outcome.cost);
  scoreboard_.issue(current_, operation, accesses, outcome, loops_.indices());
  if (scoreboard_.drained_cycle() > limit_cycles_) throw OutOfTime{};
}

// The engine gets each part as an ordinary operation, and the scoreboard gets them all as one.
void Interpreter::operate_abreast(const Command& loop) {
  current_ = next_;
  next_ = loop.target + 1;
  if (hardware_.commands.issue_cycles != 0) wait_cycles(hardware_.commands.issue_cycles);
  ledger_.add(FMX_COUNTER_COMMANDS, 1);
  Abreast all;
  Accesses slots{};
  for (std::uint64_t& part = loops_.innermost_index(); part < loops_.innermost().iterations;
       ++part) {
    const auto& [operation, accesses] = resolver_.resolve(program_.commands[current_]);
    if (part == 0) note_accesses(slots = accesses);
    const Operation placed = from_column(operation, part * loop.step);
    all.add(placed, execute(placed));
  }
  loops_.close();
  all.limit_by_buffer(hardware_);
  scoreboard_.issue(current_, all.whole, slots, all.outcome, loops_.indices());
  if (scoreboard_.drained_cycle() > limit_cycles_) throw OutOfTime{};
}

StreamPlace Interpreter::place_of(std::size_t command,
                                  std::span<const std::uint64_t> indices) const {
  if (command >= program_.commands.size()) return {};
  const Command& at = program_.commands[command];
  StreamPlace place{.offset_bytes = at.offset_bytes,
                    .loop_indices{indices.begin(), indices.end()},
                    .section = program_.sections[at.section],
                    .command = disassemble(program_, command)};
  if (is_operation(at.opcode)) {
    place.label = program_.accounts[program_.operations[at.target].account].label;
  }
  return place;
}

double Interpreter::progress() const {
  if (at_end()) return 1;
  auto position = static_cast<double>(next_);
  for (std::size_t level = loops_.depth(); level-- != 0;) {
    const LoopNest::Loop& loop = loops_.loop(level);
    const double length = program_.commands[loop.command].target + 1 - loop.command;
    const double done = static_cast<double>(loops_.indices()[level]) * length;
    position =
        loop.command + (done + position - loop.command) / static_cast<double>(loop.iterations);
  }
  return position / static_cast<double>(program_.commands.size());
}

}  // namespace fusemax
