#include "fusemax/models/command_processor/register_block.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fusemax/models/isa/capabilities.hpp"

namespace fusemax {
namespace {

constexpr Access access_RO = Access::read_only;
constexpr Access access_WO = Access::write_only;
constexpr Access access_RW = Access::read_write;

}  // namespace

RegisterBlock::RegisterBlock(const sc_core::sc_module_name& name, DeviceContext& context,
                             Sanitizer& sanitizer)
    : sc_module(name),
      interrupt("interrupt"),
      context_(context),
      sanitizer_(sanitizer),
      bank_(this->name(), context.diagnostics) {
  declare_registers();
  connect_control();
  connect_ring();
  connect_counters();
  connect_sanitizer();
  SC_METHOD(drive_line);
  sensitive << line_changed_;
}

void RegisterBlock::declare_registers() {
#define FMX_X(id, at, bytes, kind, meaning) \
  registers_[FMX_REG_##id] =                \
      &bank_.add({.name = #id, .offset = (at), .size_bytes = (bytes), .access = access_##kind});
  FMX_REGISTERS(FMX_X)
#undef FMX_X
}

void RegisterBlock::connect_control() {
  at(FMX_REG_RESET).write = [this](std::uint64_t) {
    if (!control_.reset_time) control_.reset_time = bank_.access_time();
    request_made.notify(sc_core::SC_ZERO_TIME);
  };
  at(FMX_REG_STATUS).read = [this] {
    return (control_.has_work() ? FMX_STATUS_BUSY : 0) |
           (control_.halt_address ? FMX_STATUS_HALTED : 0) |
           (control_.reset_time ? FMX_STATUS_RESETTING : 0);
  };
  at(FMX_REG_HALT_ADDRESS).read = [this] { return control_.halt_address.value_or(0); };
  at(FMX_REG_STALL_LIMIT).read = [this] { return control_.stall_limit_cycles; };
  at(FMX_REG_STALL_LIMIT).write = [this](std::uint64_t cycles) {
    control_.stall_limit_cycles = cycles;
  };
  at(FMX_REG_MARKER).write = [this](std::uint64_t value) {
    if (DeviceObserver* observer = context_.options.observer) {
      observer->on_marker(context_.observer_cycle(bank_.access_time()), value);
    }
  };
  at(FMX_REG_INTERRUPT_STATUS).read = [this] { return interrupt_causes_; };
  at(FMX_REG_INTERRUPT_ENABLE).write = [this](std::uint64_t) { update_line(); };
  at(FMX_REG_INTERRUPT_CLEAR).write = [this](std::uint64_t causes) {
    interrupt_causes_ &= ~causes;
    lost_causes_ &= ~causes;
    spurious_interrupt_ = false;
    update_line();
  };
}

void RegisterBlock::connect_ring() {
  at(FMX_REG_RING_ADDRESS).read = [this] { return control_.ring_address; };
  at(FMX_REG_RING_ADDRESS).write = [this](std::uint64_t address) {
    if (ring_may_change(FMX_REG_RING_ADDRESS)) control_.ring_address = address;
  };
  at(FMX_REG_RING_SLOTS).read = [this] { return control_.ring_slots; };
  at(FMX_REG_RING_SLOTS).write = [this](std::uint64_t slots) {
    if (ring_may_change(FMX_REG_RING_SLOTS)) control_.ring_slots = slots;
  };
  at(FMX_REG_RING_HEAD).read = [this] { return control_.head; };
  at(FMX_REG_RING_HEAD).write = [this](std::uint64_t head) {
    if (ring_may_change(FMX_REG_RING_HEAD)) control_.head = control_.tail = head;
  };
  at(FMX_REG_RING_TAIL).read = [this] { return control_.tail; };
  at(FMX_REG_RING_TAIL).write = [this](std::uint64_t tail) { ring_doorbell(tail); };
}

void RegisterBlock::connect_counters() {
  at(FMX_REG_COUNTER_COUNT).reset_value = FMX_COUNTER_COUNT;
  at(FMX_REG_COUNTER_CONTROL).write = [this](std::uint64_t actions) {
    update_counters(bank_.access_time());
    counters.control(actions);
  };
  for (const CounterInfo& counter : counter_table) {
    bank_.add({.name = std::string(counter.name),
               .offset = FMX_REG_COUNTERS + sizeof(std::uint64_t) * counter.id,
               .size_bytes = sizeof(std::uint64_t),
               .access = Access::read_only,
               .read = [this, id = counter.id] { return counters.latched()[id]; }});
  }
}

void RegisterBlock::connect_sanitizer() {
  at(FMX_REG_RING_HEAD).after_read = [this] { sanitizer_.note_head_read(); };
  at(FMX_REG_STATUS).after_read = [this] {
    sanitizer_.note_status_read(at(FMX_REG_STATUS).read());
  };
  at(FMX_REG_NOTE).write = [this](std::uint64_t note) {
    if (note < FMX_MEMORY_NOTE_POOL || note > FMX_MEMORY_NOTE_KEPT) {
      return context_.diagnostics.warn(name(),
                                       fmt::format("write of {} to NOTE; expected 1 to 4", note));
    }
    sanitizer_.note_memory(static_cast<fmx_memory_note_t>(note),
                           {at(FMX_REG_NOTE_ADDRESS).value, at(FMX_REG_NOTE_BYTES).value});
  };
}

bool RegisterBlock::ring_may_change(fmx_register_t target) {
  if (!control_.has_work() && !control_.reset_time) return true;
  context_.diagnostics.warn(
      name(), fmt::format("write to {} while {}; it is ignored", at(target).name,
                          control_.reset_time ? "a reset has not ended" : "jobs are in the ring"));
  return false;
}

void RegisterBlock::ring_doorbell(std::uint32_t tail) {
  if (control_.reset_time && !ring_may_change(FMX_REG_RING_TAIL)) return;
  on_doorbell(std::exchange(control_.tail, tail));
  control_.doorbell_time = bank_.access_time();
  if (DeviceObserver* observer = context_.options.observer) {
    observer->on_doorbell(context_.observer_cycle(control_.doorbell_time));
  }
  request_made.notify(sc_core::SC_ZERO_TIME);
}

void RegisterBlock::power_up() {
  follow_register_observer();
  const sc_core::sc_time latency(context_.options.hardware.registers.access_seconds,
                                 sc_core::SC_SEC);
  bank_.set_latency(std::max(latency, sc_core::sc_time::from_value(1)));
  for (const auto& [offset, value] : capability_registers(context_.options.hardware)) {
    at(offset).reset_value = value;
  }
  counters = {};
  line_change_cycle_ = 0;
  line_high_ = false;
  line_changed_.notify(sc_core::SC_ZERO_TIME);
  finish_reset();
}

void RegisterBlock::finish_reset() {
  bank_.reset();
  control_ = {};
  interrupt_causes_ = lost_causes_ = 0;
  spurious_interrupt_ = false;
  update_line();
}

void RegisterBlock::complete_job() {
  ++control_.head;
  raise_interrupt(FMX_INTERRUPT_COMPLETED);
}

void RegisterBlock::halt(std::uint64_t slot_address) {
  control_.halt_address = slot_address;
  raise_interrupt(FMX_INTERRUPT_HALTED);
}

void RegisterBlock::raise_spurious_interrupt() {
  spurious_interrupt_ = at(FMX_REG_INTERRUPT_ENABLE).value != 0;
  update_line();
}

void RegisterBlock::raise_interrupt(std::uint32_t cause) {
  if (!context_.injections.loses_interrupt()) {
    lost_causes_ &= ~cause;
  } else if ((interrupt_causes_ & cause) == 0) {
    lost_causes_ |= cause;
  }
  interrupt_causes_ |= cause;
  update_line();
}

void RegisterBlock::update_line() {
  const bool high = spurious_interrupt_ ||
                    (interrupt_causes_ & ~lost_causes_ & at(FMX_REG_INTERRUPT_ENABLE).value) != 0;
  if (high == line_high_) return;
  line_high_ = high;
  line_changed_.notify(sc_core::SC_ZERO_TIME);
  if (high) counters.count_interrupt();
  if (DeviceObserver* observer = context_.options.observer) {
    // A host that runs ahead may lower the line "after" the device next raises it.
    line_change_cycle_ = std::max(line_change_cycle_, context_.observer_cycle(bank_.access_time()));
    observer->on_interrupt_line(line_change_cycle_, high);
  }
}

}  // namespace fusemax
