// The host processor: a RISC-V hart as a loosely-timed TLM initiator. An instruction takes one
// cycle, and a device access adds the device's latency.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <systemc>
// This needs <systemc> before it.
#include <tlm_utils/tlm_quantumkeeper.h>

#include "fusemax/models/common/byte_set.hpp"
#include "fusemax/models/common/clock.hpp"
#include "fusemax/models/common/memory_port.hpp"
#include "fusemax/models/riscv/hart.hpp"

namespace fusemax {

struct CpuOptions {
  std::uint64_t frequency_hz = 1'000'000'000;
  /// Main memory: the only range that holds code, and the only one that may be reached early.
  std::uint64_t memory_base = 0;
  std::uint64_t memory_bytes = 0;
  riscv::HartOptions hart;
  /// If set, it gets every byte of main memory that the CPU stores to.
  ByteSet* written = nullptr;
};

/// Why the CPU paused the simulation.
enum class Halt : std::uint8_t {
  heartbeat,  ///< Some milliseconds of the host's time have passed.
  requested,
  stepped,
  semihosting,
  breakpoint,
  watchpoint,
  unhandled_trap,
  many_interrupts,  ///< Nothing but interrupt handlers has run for long.
  instruction_limit,
  sleep_limit,
  long_sleep,  ///< A hart with supervisor mode has slept for another second or more.
  asleep,      ///< In wfi, with no activity left in the simulation.
  out_of_time,
};

/// It never runs past the quantum, nor past another process's next event, so an interrupt arrives
/// at the same instruction whatever the quantum is.
class Cpu : public sc_core::sc_module, private riscv::Environment {
 public:
  MemoryPort port{"port"};
  sc_core::sc_in<bool> software_interrupt{"software_interrupt"};
  sc_core::sc_in<bool> timer_interrupt{"timer_interrupt"};
  sc_core::sc_in<bool> external_interrupt{"external_interrupt"};
  /// It may stay unbound, and a hart with no supervisor mode ignores it.
  sc_core::sc_port<sc_core::sc_signal_in_if<bool>, 1, sc_core::SC_ZERO_OR_MORE_BOUND>
      supervisor_interrupt{"supervisor_interrupt"};
  /// Whether a device may have written to main memory since the last call. If unset, one may have.
  std::function<bool()> devices_wrote;
  /// Called when an mret stays in machine mode, for want of the mode that software asked for.
  std::function<void()> on_missing_mode;

  /// `timer` gives mtime at a simulated time, for the time CSR.
  Cpu(const sc_core::sc_module_name& name, const CpuOptions& options,
      std::function<std::uint64_t(const sc_core::sc_time&)> timer);

  riscv::Hart& hart() { return hart_; }
  std::uint64_t cycles() override { return hart_.steps() + stall_cycles_ + sleep_cycles_; }
  /// How far it runs ahead of simulated time.
  sc_core::sc_time lead();
  std::uint64_t sleep_cycles() const { return sleep_cycles_; }

  void set_instruction_limit(std::uint64_t retired) { instruction_limit_ = retired; }
  /// It sleeps no further than this value of cycles(), and up to it even if no event is to come.
  void set_sleep_limit(std::uint64_t cycle) { sleep_limit_ = cycle; }
  /// Calls `handler` after each store to the 8 bytes of main memory at `address`.
  void on_store(std::uint64_t address, std::function<void()> handler);

  /// The CPU starts halted. This lets the next sc_start() run it until it halts again. A single
  /// step takes no interrupt.
  void resume(bool single_step = false);
  /// Halts after the current instruction.
  void request_halt();
  /// While it is halted: resets the hart. The counts of cycles go on.
  void reset(std::uint64_t entry);
  /// While it is halted: a store to a device, with its side effects and its latency.
  bool write_device(std::uint64_t address, const void* data, std::size_t size_bytes);
  /// Empty if something else paused the simulation.
  std::optional<Halt> halt_reason() const { return halt_reason_; }

 private:
  SC_HAS_PROCESS(Cpu);
  void run();
  void execute_slice();
  void sleep();
  void stall_for(const sc_core::sc_time& delay);
  void halt(Halt reason);
  void synchronize();
  std::uint64_t cycles_to_next_event();
  bool in_memory(std::uint64_t address) const;
  bool is_hooked(std::uint64_t address, std::uint64_t size_bytes) const;
  template <class Transport>
  bool access(std::uint64_t address, Transport transport);

  bool read(std::uint64_t address, std::span<std::uint8_t> data) override;
  bool write(std::uint64_t address, std::span<const std::uint8_t> data) override;
  bool fetch(std::uint64_t address, std::span<std::uint8_t> data) override;
  riscv::DirectPage direct_page(std::uint64_t page_address, bool for_write) override;
  bool others_may_have_written() override { return !devices_wrote || devices_wrote(); }
  void note_missing_mode() override {
    if (on_missing_mode) on_missing_mode();
  }
  std::uint64_t timer_ticks() override { return timer_(clock_.time(cycles())); }

  CpuOptions options_;
  Clock clock_;
  std::function<std::uint64_t(const sc_core::sc_time&)> timer_;
  riscv::Hart hart_;
  tlm_utils::tlm_quantumkeeper keeper_;
  std::uint64_t stall_cycles_ = 0;
  std::uint64_t sleep_cycles_ = 0;
  std::uint64_t reported_sleep_cycles_ = 0;
  std::uint64_t instruction_limit_ = std::numeric_limits<std::uint64_t>::max();
  std::optional<std::uint64_t> sleep_limit_;
  std::optional<std::uint64_t> asleep_at_;  ///< A debugger that moves pc ends the sleep.

  std::uint64_t hooked_address_ = 0;
  std::function<void()> store_hook_;

  sc_core::sc_event resumed_;
  std::optional<Halt> halt_reason_ = Halt::requested;
  bool halt_requested_ = false;
  bool single_step_ = false;
  std::chrono::steady_clock::time_point next_heartbeat_;
};

}  // namespace fusemax
