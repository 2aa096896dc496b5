#include "fusemax/models/cpu/cpu.hpp"

#include <algorithm>
#include <utility>

#include "fusemax/models/common/origin.hpp"
#include "fusemax/models/riscv/bits.hpp"

namespace fusemax {
namespace {

constexpr std::uint64_t max_slice_steps = 1 << 20;
constexpr std::chrono::milliseconds heartbeat_period{20};
constexpr std::size_t cpu_stack_bytes = 1 << 20;

riscv::HartOptions hart_options_of(const CpuOptions& options) {
  riscv::HartOptions hart = options.hart;
  hart.records_stores = options.written != nullptr;
  return hart;
}

}  // namespace

Cpu::Cpu(const sc_core::sc_module_name& name, const CpuOptions& options,
         std::function<std::uint64_t(const sc_core::sc_time&)> timer)
    : sc_module(name),
      options_(options),
      clock_(options.frequency_hz),
      timer_(std::move(timer)),
      hart_(*this, hart_options_of(options)) {
  if (options.written != nullptr) port.set_origin(Origin::recording_host());
  port.on_invalidate([this](std::uint64_t, std::uint64_t) { hart_.forget_direct_pages(); });
  SC_THREAD(run);
  set_stack_size(cpu_stack_bytes);
}

sc_core::sc_time Cpu::lead() {
  return std::max(clock_.time(cycles()), sc_core::sc_time_stamp()) - sc_core::sc_time_stamp();
}

void Cpu::on_store(std::uint64_t address, std::function<void()> handler) {
  hooked_address_ = address;
  store_hook_ = std::move(handler);
  hart_.forget_direct_pages();
}

void Cpu::resume(bool single_step) {
  single_step_ = single_step;
  hart_.allow_interrupts(!single_step);
  if (halt_reason_) resumed_.notify(sc_core::SC_ZERO_TIME);
  halt_reason_.reset();
}

void Cpu::request_halt() {
  halt_requested_ = true;
  hart_.stop(riscv::Stop::yielded);
}

void Cpu::reset(std::uint64_t entry) {
  hart_.reset(entry);
  asleep_at_.reset();
}

bool Cpu::write_device(std::uint64_t address, const void* data, std::size_t size_bytes) {
  sc_core::sc_time delay;
  const bool done = port.write(address, data, size_bytes, delay) == tlm::TLM_OK_RESPONSE;
  stall_for(delay);
  return done;
}

void Cpu::stall_for(const sc_core::sc_time& delay) {
  stall_cycles_ += std::max(clock_.cycles(sc_core::sc_time_stamp() + delay), cycles()) - cycles();
}

void Cpu::halt(Halt reason) {
  halt_reason_ = reason;
  sc_core::sc_pause();
  wait(resumed_);
  synchronize();
}

void Cpu::run() {
  if (halt_reason_) wait(resumed_);
  synchronize();
  for (;;) {
    if (std::exchange(halt_requested_, false)) {
      halt(Halt::requested);
    } else if (const auto now = std::chrono::steady_clock::now(); now >= next_heartbeat_) {
      next_heartbeat_ = now + heartbeat_period;
      halt(Halt::heartbeat);
    } else if (asleep_at_ == hart_.pc && !hart_.csrs.interrupt_pending()) {
      sleep();
    } else if (hart_.retired() >= instruction_limit_) {
      halt(Halt::instruction_limit);
    } else if (clock_.time(cycles() + 2 * max_slice_steps) == sc_core::sc_max_time()) {
      halt(Halt::out_of_time);
    } else {
      asleep_at_.reset();
      execute_slice();
    }
  }
}

// Rounds up, so that the event has happened by then.
std::uint64_t Cpu::cycles_to_next_event() {
  const sc_core::sc_time next = sc_core::sc_time_stamp() + sc_core::sc_time_to_pending_activity();
  const std::uint64_t whole = clock_.cycles(next);
  return std::max(whole + (clock_.time(whole) < next ? 1 : 0), cycles() + 1) - cycles();
}

void Cpu::execute_slice() {
  const sc_core::sc_time quantum_left = tlm::tlm_global_quantum::instance().compute_local_quantum();
  const riscv::Stop stop =
      hart_.run(std::min({single_step_ ? 1 : max_slice_steps, instruction_limit_ - hart_.retired(),
                          clock_.cycles(quantum_left) + 1, cycles_to_next_event()}));
  synchronize();
  switch (stop) {
    case riscv::Stop::breakpoint:
      return halt(Halt::breakpoint);
    case riscv::Stop::watchpoint:
      return halt(Halt::watchpoint);
    case riscv::Stop::unhandled_trap:
      return halt(Halt::unhandled_trap);
    case riscv::Stop::many_interrupts:
      return halt(Halt::many_interrupts);
    case riscv::Stop::semihosting:
      return halt(Halt::semihosting);
    case riscv::Stop::wait_for_interrupt:
      asleep_at_ = hart_.pc;
      break;
    case riscv::Stop::steps_done:
    case riscv::Stop::yielded:
      break;
  }
  if (single_step_) halt(Halt::stepped);
}

// Skips to the next event, which may or may not raise an interrupt.
void Cpu::sleep() {
  const bool has_event = sc_core::sc_pending_activity();
  if (!has_event && single_step_) return asleep_at_.reset();
  std::uint64_t skipped = has_event ? cycles_to_next_event() : 0;
  if (sleep_limit_) {
    const std::uint64_t allowed = std::max(*sleep_limit_, cycles()) - cycles();
    skipped = has_event ? std::min(skipped, allowed) : allowed;
  }
  if (skipped == 0) return halt(has_event ? Halt::sleep_limit : Halt::asleep);
  if (clock_.time(cycles() + skipped) == sc_core::sc_max_time()) return halt(Halt::out_of_time);
  sleep_cycles_ += skipped;
  for (riscv::ExecutionObserver* observer : hart_.observers()) observer->on_sleep(skipped);
  synchronize();
  if (options_.hart.supervisor && sleep_cycles_ - reported_sleep_cycles_ >= options_.frequency_hz) {
    reported_sleep_cycles_ = sleep_cycles_;
    halt(Halt::long_sleep);
  }
}

// Brings the simulation up to the CPU's time, and lets every signal settle.
void Cpu::synchronize() {
  const sc_core::sc_time local_time = clock_.time(cycles());
  if (local_time > sc_core::sc_time_stamp()) {
    keeper_.set(local_time - sc_core::sc_time_stamp());
    keeper_.sync();
  }
  while (sc_core::sc_pending_activity_at_current_time()) wait(sc_core::SC_ZERO_TIME);
  hart_.csrs.set_interrupt(riscv::Cause::software_interrupt, software_interrupt.read());
  hart_.csrs.set_interrupt(riscv::Cause::timer_interrupt, timer_interrupt.read());
  hart_.csrs.set_interrupt(riscv::Cause::external_interrupt, external_interrupt.read());
  if (options_.hart.supervisor && supervisor_interrupt.size() != 0) {
    hart_.csrs.set_interrupt(riscv::Cause::supervisor_external_interrupt,
                             supervisor_interrupt->read());
  }
}

bool Cpu::in_memory(std::uint64_t address) const {
  return address - options_.memory_base < options_.memory_bytes;
}

bool Cpu::is_hooked(std::uint64_t address, std::uint64_t size_bytes) const {
  return store_hook_ && riscv::overlaps(address, size_bytes, hooked_address_, 8);
}

// Main memory stands behind an ideal cache, so it takes no time with or without DMI.
template <class Transport>
bool Cpu::access(std::uint64_t address, Transport transport) {
  sc_core::sc_time delay;
  if (in_memory(address)) return transport(delay) == tlm::TLM_OK_RESPONSE;
  synchronize();
  const bool done = transport(delay) == tlm::TLM_OK_RESPONSE;
  stall_for(delay);
  hart_.stop(riscv::Stop::yielded);  // The device may have scheduled an event.
  return done;
}

bool Cpu::read(std::uint64_t address, std::span<std::uint8_t> data) {
  return access(address, [&](sc_core::sc_time& delay) {
    return port.read(address, data.data(), data.size(), delay);
  });
}

bool Cpu::write(std::uint64_t address, std::span<const std::uint8_t> data) {
  const bool done = access(address, [&](sc_core::sc_time& delay) {
    return port.write(address, data.data(), data.size(), delay);
  });
  if (done && options_.written != nullptr && in_memory(address))
    options_.written->insert(address, data.size());
  if (done && is_hooked(address, data.size())) store_hook_();
  return done;
}

bool Cpu::fetch(std::uint64_t address, std::span<std::uint8_t> data) {
  return in_memory(address) && read(address, data);
}

riscv::DirectPage Cpu::direct_page(std::uint64_t page_address, bool for_write) {
  if (!in_memory(page_address)) return {};
  const auto dmi =
      port.grant(page_address, for_write ? tlm::TLM_WRITE_COMMAND : tlm::TLM_READ_COMMAND);
  if (!dmi || dmi->get_end_address() - page_address < riscv::page_bytes - 1) return {};
  const bool is_recorded = options_.written != nullptr && dmi->is_write_allowed();
  return {.host = dmi->get_dmi_ptr() + (page_address - dmi->get_start_address()),
          .readable = dmi->is_read_allowed(),
          .writable = dmi->is_write_allowed() && !is_hooked(page_address, riscv::page_bytes),
          .written_bits = is_recorded ? options_.written->bits_at(page_address) : nullptr};
}

}  // namespace fusemax
