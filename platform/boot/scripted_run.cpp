#include "fusemax/platform/boot/scripted_run.hpp"

#include <algorithm>
#include <boost/scope_exit.hpp>
#include <systemc>
#include <utility>

#include "fusemax/platform/boot/boot_result.hpp"

namespace fusemax {
namespace {

constexpr std::size_t kept_output_bytes = 16 << 20;
// Longer than printf() takes between two characters, so that a number is not cut short.
constexpr double silence_cycles = 100'000;

}  // namespace

/// The CPU never runs or sleeps past an event, so it hears this in time.
class ScriptedRun::Alarm : public sc_core::sc_module {
 public:
  Alarm(const sc_core::sc_module_name& name, std::function<void()> action)
      : sc_module(name), action_(std::move(action)) {
    SC_METHOD(ring);
    sensitive << event_;
    dont_initialize();
  }

  /// A time that SystemC cannot reach never comes.
  void set(double delay_seconds) {
    clear();
    const double left_seconds = (sc_core::sc_max_time() - sc_core::sc_time_stamp()).to_seconds();
    if (delay_seconds < left_seconds / 2)
      event_.notify(std::max(delay_seconds, 0.0), sc_core::SC_SEC);
  }
  void clear() { event_.cancel(); }

 private:
  SC_HAS_PROCESS(Alarm);
  void ring() { action_(); }

  std::function<void()> action_;
  sc_core::sc_event event_;
};

ScriptedRun::ScriptedRun(Platform& platform, const ElfImage& image, const FirmwareOptions& options)
    : platform_(platform),
      deadline_(std::make_unique<Alarm>("deadline", [this] { stop_for(Event::deadline); })),
      silence_(std::make_unique<Alarm>("silence", [this] { stop_for(Event::output); })),
      console_({.on_output = [this](std::string_view text) { note_output(text); },
                .on_wait = [this] { stop_for(Event::needs_input); }}),
      run_(platform, image, console_, options),
      silence_seconds_(silence_cycles / static_cast<double>(options.frequency_hz)) {}

ScriptedRun::~ScriptedRun() = default;

void ScriptedRun::stop_for(Event event) {
  event_ = std::max(event, event_.value_or(event));
  run_.poll_soon();
}

void ScriptedRun::note_output(std::string_view text) {
  if (output_.size() > 2 * kept_output_bytes) output_.erase(0, output_.size() - kept_output_bytes);
  output_ += text;
  if (!wants_output_) return;
  if (text.find('\n') != std::string_view::npos) return stop_for(Event::output);
  silence_->set(silence_seconds_);
}

std::string ScriptedRun::take_output() { return std::exchange(output_, {}); }

ScriptedRun::Event ScriptedRun::advance(const Goal& goal) {
  if (exit_status_) return Event::exited;
  error_.clear();
  const FirmwareStop stop = run_to(goal);
  if (!stop.error.empty()) throw FirmwareError(error_ = stop.error);
  if (stop.kind == FirmwareStop::Kind::exited) {
    exit_status_ = stop.exit_status;
    abort_job_at_exit(platform_);
    return Event::exited;
  }
  if (stop.kind == FirmwareStop::Kind::interrupted) return event_.value();
  arrived_at_step_ = run_.hart().steps();
  return Event::arrived;
}

FirmwareStop ScriptedRun::run_to(const Goal& goal) {
  riscv::Hart& hart = run_.hart();
  BOOST_SCOPE_EXIT_ALL(&) {
    deadline_->clear();
    silence_->clear();
    hart.set_breakpoints({});
  };
  event_.reset();
  wants_output_ = goal.output;
  if (goal.deadline_seconds) {
    deadline_->set(*goal.deadline_seconds - sc_core::sc_time_stamp().to_seconds());
  }
  run_.poll_soon();  // for input that has come meanwhile
  const auto should_stop = [this] { return event_.has_value(); };
  if (goal.address == hart.pc && arrived_at_step_ == hart.steps()) {
    FirmwareStop step = run_.debug(true, should_stop);
    if (step.kind != FirmwareStop::Kind::paused) return step;
    run_.poll_soon();
  }
  if (goal.address) hart.set_breakpoints({*goal.address});
  return run_.run(should_stop);
}

void ScriptedRun::reset() {
  run_.reset();
  arrived_at_step_.reset();
  exit_status_.reset();
  error_.clear();
}

}  // namespace fusemax
