// The accelerator's registers and its interrupt line: all that the host and the command processor
// know of each other.
#pragma once

#include <functional>
#include <optional>

#include "fusemax/models/command_processor/counter_unit.hpp"
#include "fusemax/models/common/register_bank.hpp"
#include "fusemax/models/engine/device_context.hpp"
#include "fusemax/models/sanitizer/sanitizer.hpp"

namespace fusemax {

/// What the host has asked for. It may run ahead of simulated time, so requests say when they
/// count.
struct ControlState {
  std::uint64_t ring_address = 0;
  std::uint32_t ring_slots = 0;
  std::uint32_t head = 0;
  std::uint32_t tail = 0;
  std::uint32_t stall_limit_cycles = FMX_DEFAULT_STALL_LIMIT_CYCLES;
  sc_core::sc_time doorbell_time;
  std::optional<sc_core::sc_time> reset_time;
  std::optional<std::uint64_t> halt_address;

  bool has_work() const { return head != tail && !halt_address; }
};

class RegisterBlock : public sc_core::sc_module {
 public:
  sc_core::sc_out<bool> interrupt;
  CounterUnit counters;
  /// Notified after a doorbell or a request for a reset.
  sc_core::sc_event request_made;
  /// Takes the first job that the new tail adds.
  std::function<void(std::uint32_t)> on_doorbell;
  /// Brings `counters` up to the given time.
  std::function<void(const sc_core::sc_time&)> update_counters;

  RegisterBlock(const sc_core::sc_module_name& name, DeviceContext& context, Sanitizer& sanitizer);

  /// What answers the host's accesses.
  Target& target() { return bank_; }
  const ControlState& control() const { return control_; }

  void power_up();
  void follow_register_observer() { bank_.observe(context_.options.register_observer); }
  /// Returns all but the counters to their state at power-up.
  void finish_reset();
  void complete_job();
  void halt(std::uint64_t slot_address);
  /// With no interrupt, for a simulation that stops.
  void halt_quietly(std::uint64_t slot_address) { control_.halt_address = slot_address; }
  void raise_spurious_interrupt();

 private:
  SC_HAS_PROCESS(RegisterBlock);

  void declare_registers();
  void connect_control();
  void connect_ring();
  void connect_counters();
  void connect_sanitizer();
  Register& at(fmx_register_t offset) { return *registers_.at(offset); }
  /// Whether software may write `target` now. If not, it warns.
  bool ring_may_change(fmx_register_t target);
  void ring_doorbell(std::uint32_t tail);
  void raise_interrupt(std::uint32_t cause);
  void update_line();
  void drive_line() { interrupt.write(line_high_); }

  DeviceContext& context_;
  Sanitizer& sanitizer_;
  RegisterBank bank_;
  std::map<fmx_register_t, Register*> registers_;
  ControlState control_;
  std::uint32_t interrupt_causes_ = 0;
  std::uint32_t lost_causes_ = 0;
  bool spurious_interrupt_ = false;
  bool line_high_ = false;
  std::uint64_t line_change_cycle_ = 0;
  sc_core::sc_event line_changed_;
};

}  // namespace fusemax
