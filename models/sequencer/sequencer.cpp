#include "fusemax/models/sequencer/sequencer.hpp"

#include <fmt/format.h>

#include "fusemax/models/sequencer/interpreter.hpp"

namespace fusemax {
namespace {

constexpr int commands_per_advance = 4096;

std::uint64_t limit_of(const Job& job) {
  const std::uint64_t limit = std::min(job.time_limit_cycles, Job{}.time_limit_cycles);
  return job.watchdog_cycles == 0 ? limit : std::min(limit, job.watchdog_cycles);
}

}  // namespace

/// A job's life around its commands: the fetch, the limits, and every way to end.
class Sequencer::Run {
 public:
  Run(const HardwareConfig& hardware, const Job& job, Machine& machine, JobObserver* observer)
      : hardware_(hardware),
        job_(job),
        limit_cycles_(limit_of(job)),
        observer_(observer),
        interpreter_(program_, hardware_, job_, limit_cycles_, machine, observer, ledger_,
                     result_) {
    try {
      decode(job.stream, program_);
    } catch (Fault& fault) {
      result_.fault = std::move(fault);
    }
  }

  void advance(std::uint64_t cycle) {
    if (state_ == State::finished) return;
    if (!job_.fast_forward) ledger_.forget_past();
    try {
      if (state_ == State::fetching) fetch();
      if (state_ == State::running) run(cycle);
    } catch (Fault& fault) {
      note(std::move(fault));
      state_ = State::draining;
    } catch (const Interpreter::Hang&) {
      state_ = State::hung;
    } catch (const Interpreter::OutOfTime&) {
      pass_time(limit_cycles_);
      run_out_of_time();
    }
    if (state_ == State::hung) {
      pass_time(job_.watchdog_cycles != 0 ? limit_cycles_ : std::min(cycle, limit_cycles_));
      if (ledger_.now() == limit_cycles_) run_out_of_time();
    }
    if (state_ == State::draining) drain();
    if (observer_ != nullptr) observer_->on_settled(ledger_.now(), ledger_);
  }

  void abort(std::uint64_t cycle) {
    if (state_ == State::finished && cycle >= ledger_.now()) return;
    result_.fault = Fault{.code = FMX_FAULT_ABORTED};
    if (state_ != State::finished) {
      result_.fault->place = interpreter_.place();
      finish();
      if (observer_ != nullptr) observer_->on_settled(ledger_.now(), ledger_);
    }
    if (cycle < ledger_.now()) wind_back(cycle);
  }

  void idle_until(std::uint64_t cycle) {
    if (state_ == State::finished) return;
    interpreter_.scoreboard().drop_waiting_actions();
    pass_time(std::min(cycle, limit_cycles_));
  }

  bool finished() const { return state_ == State::finished; }
  bool hung() const { return state_ == State::hung; }
  double progress() const { return finished() ? 1 : interpreter_.progress(); }
  const Ledger& ledger() const { return ledger_; }
  const JobResult& result() const { return result_; }

 private:
  enum class State { fetching, running, hung, draining, finished };

  void fetch() {
    pass_time(std::min(job_.fetch_cycles, limit_cycles_));
    if (job_.fetch_cycles > limit_cycles_) return run_out_of_time();
    ledger_.add(FMX_COUNTER_FETCH_BYTES, job_.stream.size());
    state_ = result_.fault ? State::draining : State::running;
    if (state_ == State::running) interpreter_.start();
  }

  void run(std::uint64_t cycle) {
    interpreter_.aim_for(cycle);
    const std::uint64_t last = interpreter_.commands_run() + commands_per_advance;
    while (interpreter_.commands_run() < last && !interpreter_.at_end()) {
      interpreter_.step();
      if (ledger_.is_full()) throw Fault{FMX_FAULT_TOO_LONG, "a counter has reached 2^63"};
      if (ledger_.now() >= cycle) break;
    }
    if (interpreter_.at_end()) state_ = State::draining;
  }

  /// Operations that were issued before a fault have had their effect, so they are counted.
  void drain() {
    pass_time(interpreter_.scoreboard().drained_cycle());
    finish();
  }

  void pass_time(std::uint64_t cycle) {
    for (bool arrived = false; !arrived;) {
      try {
        interpreter_.scoreboard().pass_time(cycle);
        arrived = true;
      } catch (Fault& fault) {  // a snapshot that was waiting
        note(std::move(fault));
      }
    }
  }

  void run_out_of_time() {
    const bool by_watchdog = limit_cycles_ == job_.watchdog_cycles;
    note({by_watchdog ? FMX_FAULT_WATCHDOG : FMX_FAULT_TOO_LONG,
          fmt::format("{} after {} cycles", hung() ? "an engine still hangs" : "it is not done",
                      limit_cycles_)});
    finish();
  }

  /// The first fault is the cause of any others.
  void note(Fault fault) {
    if (result_.fault) return;
    if (fault.place.command.empty()) fault.place = interpreter_.place();
    result_.fault = std::move(fault);
  }

  void finish() {
    state_ = State::finished;
    interpreter_.finish();
    interpreter_.scoreboard().cut_slices();
    ledger_.close();
    result_.counters = ledger_.totals();
    if (!result_.sections.empty()) result_.sections.back().end_cycle = ledger_.now();
    if (!result_.fault) result_.layout_losses = interpreter_.layout_losses();
    const auto& accounts = interpreter_.scoreboard().accounts();
    for (std::size_t i = 0; i < accounts.size(); ++i) {
      if (accounts[i] == Counters{}) continue;
      const auto& [section, label] = program_.accounts[i];
      result_.labels.push_back({program_.sections[section], label, accounts[i]});
    }
  }

  void wind_back(std::uint64_t cycle) {
    result_.counters = ledger_.at(cycle);
    const std::uint64_t end = result_.counters[FMX_COUNTER_CYCLES];
    Counters labelled;
    for (const LabelCounters& label : result_.labels) {
      for (std::size_t id = 0; id < labelled.size(); ++id) {
        if (label.counters[id] != 0) labelled[id] = result_.counters[id];
      }
    }
    result_.labels = {{"", "(aborted)", labelled}};
    result_.layout_losses.clear();
    std::erase_if(result_.sections, [&](const auto& span) { return span.start_cycle >= end; });
    if (!result_.sections.empty()) result_.sections.back().end_cycle = end;
  }

  HardwareConfig hardware_;
  Job job_;
  std::uint64_t limit_cycles_;
  JobObserver* observer_;
  Program program_;
  Ledger ledger_;
  JobResult result_;
  Interpreter interpreter_;
  State state_ = State::fetching;
};

Sequencer::Sequencer(const HardwareConfig& hardware, const Job& job, Machine& machine,
                     JobObserver* observer)
    : run_(std::make_unique<Run>(hardware, job, machine, observer)) {}

Sequencer::~Sequencer() = default;

void Sequencer::advance(std::uint64_t cycle) { run_->advance(cycle); }
std::uint64_t Sequencer::settled_cycle() const { return run_->ledger().now(); }
bool Sequencer::finished() const { return run_->finished(); }
bool Sequencer::hung() const { return run_->hung(); }
const CounterHistory& Sequencer::history() const { return run_->ledger(); }
double Sequencer::progress() const { return run_->progress(); }
void Sequencer::abort(std::uint64_t cycle) { run_->abort(cycle); }
void Sequencer::idle_until(std::uint64_t cycle) { run_->idle_until(cycle); }
const JobResult& Sequencer::result() const { return run_->result(); }

}  // namespace fusemax
