#include "fusemax/platform/boot/firmware_run.hpp"

#include <fmt/core.h>

#include <thread>

#include "fusemax/models/sanitizer/sanitizer.hpp"
#include "fusemax/platform/boot/memory_guard.hpp"
#include "fusemax/platform/boot/stop_messages.hpp"
#include "fusemax/platform/boot/tohost.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"
#include "fusemax/platform/system/board.hpp"

namespace fusemax {
namespace {

constexpr std::chrono::milliseconds input_patience{20};
constexpr std::chrono::milliseconds linger_step{5};
constexpr unsigned register_a0 = 10;
constexpr unsigned register_a1 = 11;

AddressRange memory_after(const ElfImage& image, AddressRange dram) {
  constexpr std::uint64_t most_bytes = 64 << 20;
  constexpr std::uint64_t alignment_mask = 15;
  const std::uint64_t base = (image.end_address() + alignment_mask) & ~alignment_mask;
  const std::uint64_t end = std::min(base + most_bytes, dram.base + dram.size_bytes);
  return {base, (std::max(base, end) - base) & ~alignment_mask};
}

class InterruptedAt : public Interrupted {
 public:
  explicit InterruptedAt(const std::string& message)
      : message_(std::make_shared<std::string>(message)) {}
  const char* what() const noexcept override { return message_->c_str(); }

 private:
  std::shared_ptr<const std::string> message_;  // So that a copy cannot throw.
};

std::uint64_t simulated_ns() {
  return sc_core::sc_time_stamp().value() / sc_core::sc_time(1, sc_core::SC_NS).value();
}

}  // namespace

FirmwareRun::FirmwareRun(Platform& platform, const ElfImage& image, Console& console,
                         const FirmwareOptions& options)
    : platform_(platform),
      image_(image),
      console_(console),
      options_(options),
      semihosting_(virtual_memory_, console, HostFolder(options.semihosting_root),
                   options.arguments, memory_after(image, dram_range(platform))),
      tohost_(image.address_of("tohost")),
      fromhost_(image.address_of("fromhost")) {
  const AddressRange dram = dram_range(platform);
  board_ = std::make_unique<Board>(
      "board", platform, CpuOptions{options.frequency_hz, dram.base, dram.size_bytes, options.hart},
      console, [this](std::uint64_t status) {
        exit_with(static_cast<std::int64_t>(status));
        board_->cpu.request_halt();
      });
  board_->finisher.on_reboot = [this] {
    wants_reboot_ = true;
    board_->cpu.request_halt();
  };
  if (options.real_time) board_->cpu.set_sleep_limit(0);
  load_program();
  hart().pc = image.entry();
  inform_sanitizer();
  board_->cpu.set_instruction_limit(options.max_instructions);
  if (tohost_) board_->cpu.on_store(*tohost_, [this] { board_->cpu.request_halt(); });
  // A debugger may look at the devices before anything has run.
  sc_core::sc_start(sc_core::SC_ZERO_TIME);
}

FirmwareRun::~FirmwareRun() { platform_.sanitizer().host = {}; }

void FirmwareRun::load_program() {
  for (const ElfSegment& segment : program_.segments()) store(segment.load_address, segment.bytes);
  std::ranges::copy(options_.start_arguments, &hart().x[register_a0]);
}

void FirmwareRun::inform_sanitizer() {
  const auto peek_word = [this](std::uint64_t at) -> std::optional<std::uint64_t> {
    const std::uint64_t address = hart().physical_address(at).value_or(0);
    std::uint64_t word = 0;
    if (!dram_range(platform_).holds(address, sizeof word)) return std::nullopt;
    platform_.read_memory(address, &word, sizeof word);
    return word;
  };
  platform_.sanitizer().host = {.place =
                                    [this, peek_word] {
                                      if (!call_stack_)
                                        call_stack_.emplace(options_.debug_file, image_, peek_word);
                                      return call_stack_->describe(hart().pc, hart().x);
                                    },
                                .lead = [this] { return board_->cpu.lead(); },
                                .halt = [this] { board_->cpu.request_halt(); }};
}

riscv::Hart& FirmwareRun::hart() { return board_->cpu.hart(); }

FirmwareStop FirmwareRun::run(const std::function<bool()>& should_stop) {
  return advance(Mode::alone, should_stop);
}

FirmwareStop FirmwareRun::debug(bool single_step, const std::function<bool()>& should_stop) {
  return advance(single_step ? Mode::single_step : Mode::debugged, should_stop);
}

void FirmwareRun::poll_soon() {
  host_is_due_ = true;
  board_->cpu.request_halt();
}

void FirmwareRun::reset() {
  program_.note_end_of_stop(hart().pc);
  board_->reset(program_.entry());
  platform_.sanitizer().restart_host();
  finding_.reset();
  load_program();
  unfinished_call_at_.reset();
  exit_status_.reset();
  wants_reboot_ = false;
}

FirmwareStop FirmwareRun::advance(Mode mode, const std::function<bool()>& should_stop) try {
  if (finding_) return {FirmwareStop::Kind::failed, 0, *finding_};
  program_.note_end_of_stop(hart().pc);
  std::optional<FirmwareStop> stop;
  while (!stop && !exit_status_) {
    if (wants_reboot_) {
      stop = failure_stop("the firmware asked for a reboot, which ends the run", hart(), image_);
    } else if (unfinished_call_at_ == hart().pc) {
      console_.wait_for_input(input_patience);
      host_is_due_ = true;
      serve_semihosting();
    } else if (std::chrono::steady_clock::now() < linger_until_) {
      if (console_.wait_for_input(linger_step) || console_.input_ended()) linger_until_ = {};
      host_is_due_ = true;
    } else {
      stop = simulate_until_halt(mode);
    }
    if (std::exchange(host_is_due_, false)) {
      poll_host();
      if (!stop && should_stop && should_stop()) stop = {FirmwareStop::Kind::interrupted};
    }
  }
  console_.flush();
  if (exit_status_) return {FirmwareStop::Kind::exited, *exit_status_};
  return *stop;
} catch (const Interrupted& interrupted) {
  throw InterruptedAt(failure_stop(interrupted.what(), hart(), image_).error);
} catch (const FindingError& finding) {
  console_.flush();
  if (mode == Mode::alone || console_.is_scripted()) throw;
  finding_ = finding.what();
  return {FirmwareStop::Kind::failed, 0, *finding_};
}

void FirmwareRun::poll_host() {
  console_.flush();
  throw_if_interrupted();
  console_.keep_terminal();
  require_room_for_dram(platform_);
  if (board_->uart.awaits_input() && console_.peek()) board_->uart.check_input();
}

// Empty if the firmware should just go on.
std::optional<FirmwareStop> FirmwareRun::simulate_until_halt(Mode mode) {
  unfinished_call_at_.reset();
  board_->cpu.resume(mode == Mode::single_step);
  platform_.simulate();
  switch (board_->cpu.halt_reason().value_or(Halt::heartbeat)) {
    case Halt::heartbeat:
      host_is_due_ = true;
      if (mode == Mode::alone) warn_of_endless_loop();
      break;
    case Halt::requested:
      if (!tohost_ || exit_status_) break;
      if (const auto status = serve_tohost(*this, console_, *tohost_, fromhost_))
        exit_with(*status);
      break;
    case Halt::semihosting:
      serve_semihosting();
      if (mode == Mode::single_step) return FirmwareStop{FirmwareStop::Kind::paused};
      break;
    case Halt::asleep:
      return wait_for_input(mode);
    case Halt::sleep_limit:
      pace_sleep();
      break;
    case Halt::long_sleep:
      linger_in_sleep();
      break;
    case Halt::many_interrupts:
      return check_for_storm();
    case Halt::stepped:
    case Halt::breakpoint:
      return FirmwareStop{FirmwareStop::Kind::paused};
    case Halt::watchpoint:
      return FirmwareStop{FirmwareStop::Kind::watchpoint};
    case Halt::unhandled_trap: {
      FirmwareStop stop = unhandled_trap_stop(hart(), image_, dram_range(platform_));
      const riscv::UnhandledTrap& unhandled = hart().unhandled_trap();
      if (unhandled.why == riscv::UnhandledTrap::Why::interrupt_stays_pending) {
        stop.error += "\n  the source is " + board_->explain(unhandled.trap.cause);
      }
      return stop;
    }
    case Halt::instruction_limit:
      return failure_stop(
          fmt::format("stopped by --max-instructions after {} instructions", hart().retired()),
          hart(), image_);
    case Halt::out_of_time:
      return failure_stop("simulated time ran out: SystemC counts about 213 days", hart(), image_);
  }
  return std::nullopt;
}

// Many programs end so on purpose, and a job may still be running, so this is no stop.
void FirmwareRun::warn_of_endless_loop() {
  if (warned_of_loop_ || hart().trap_being_handled() || !hart().loops_forever()) return;
  warned_of_loop_ = true;
  console_.flush();
  platform_.diagnostics().warn(
      "cpu",
      fmt::format("the firmware loops forever at {} and can take no interrupt; Ctrl-C ends the run",
                  image_.describe(hart().pc)));
}

// The CPU sleeps, and only the world outside the simulation could change that.
std::optional<FirmwareStop> FirmwareRun::wait_for_input(Mode mode) {
  const bool input_could_wake = board_->input_would_wake_cpu() && !console_.input_ended();
  if (!input_could_wake && mode == Mode::alone) return endless_sleep_stop(hart(), image_);
  console_.flush();
  host_is_due_ = !options_.real_time;
  if (options_.real_time) {
    pace_sleep();
  } else if (input_could_wake) {
    console_.wait_for_input(input_patience);
  } else {
    std::this_thread::sleep_for(input_patience);
  }
  return std::nullopt;
}

void FirmwareRun::pace_sleep() {
  console_.flush();
  const std::uint64_t cycles =
      pacer_.cycles_after([] { std::this_thread::sleep_for(SleepPacer::step); });
  board_->cpu.set_sleep_limit(board_->cpu.cycles() + cycles);
  if (board_->uart.awaits_input() && console_.peek()) board_->uart.check_input();
}

// An idle kernel always has a timer running, so at its prompt it would skip through all of
// simulated time in seconds.
void FirmwareRun::linger_in_sleep() {
  constexpr std::uint64_t most_times_real_time = 100;
  const std::uint64_t slept = board_->cpu.sleep_cycles();
  const std::uint64_t seconds =
      (slept - std::exchange(lingered_sleep_cycles_, slept)) / options_.frequency_hz;
  if (console_.is_scripted()) return;
  if (options_.real_time || !board_->uart.listens() || console_.input_ended()) return;
  linger_until_ = std::chrono::steady_clock::now() +
                  std::chrono::milliseconds(1000 * seconds / most_times_real_time);
}

// A handler may rightly run back to back for long, as when it sends a large buffer byte by byte.
std::optional<FirmwareStop> FirmwareRun::check_for_storm() {
  const bool served = std::exchange(service_at_last_check_, board_->service()) != board_->service();
  if (served || hart().back_to_back_interrupts() < riscv::TrapMonitor::max_repeats)
    return std::nullopt;
  const std::string storm = describe_storm(
      hart(), image_, board_->explain(hart().trap_being_handled().value_or(riscv::Trap{}).cause));
  const bool input_may_come = board_->uart.listens() && !console_.peek() && !console_.input_ended();
  if (!input_may_come && !board_->accelerator_is_busy()) {
    return FirmwareStop{.kind = FirmwareStop::Kind::failed, .error = storm};
  }
  if (!std::exchange(warned_of_storm_, true)) {
    console_.flush();
    platform_.diagnostics().warn("cpu",
                                 storm + "\n  the run goes on while input or a job could end that");
  }
  return std::nullopt;
}

void FirmwareRun::serve_semihosting() {
  riscv::Hart& core = hart();
  const Semihosting::Result result =
      semihosting_.call(core.x[register_a0], core.x[register_a1], simulated_ns());
  unfinished_call_at_ = result.needs_input ? std::optional(core.pc) : std::nullopt;
  if (!result.needs_input) core.x[register_a0] = result.value;
  if (result.exit_status) exit_with(*result.exit_status);
}

// A process's status has eight bits, and a failure must not turn into success.
void FirmwareRun::exit_with(std::int64_t status) {
  const int low_byte = static_cast<int>(status & 0xff);
  exit_status_ = low_byte == 0 && status != 0 ? 0xff : low_byte;
}

NamedCounters FirmwareRun::cpu_counters() {
  return {{"cpu.instructions", hart().retired()},
          {"cpu.cycles", board_->cpu.cycles()},
          {"cpu.sleep_cycles", board_->cpu.sleep_cycles()},
          {"cpu.interrupts", hart().interrupts_taken()}};
}

std::string FirmwareRun::monitor(std::string_view command) {
  return answer_monitor(command, {cpu_counters(), platform_.counters(), simulated_ns()},
                        [this] { reset(); });
}

}  // namespace fusemax
