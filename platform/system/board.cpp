#include "fusemax/platform/system/board.hpp"

#include <fmt/core.h>

#include <utility>

#include "fmx_registers.h"
#include "fusemax/models/bus/bus.hpp"
#include "fusemax/models/sanitizer/sanitizer.hpp"
#include "fusemax/platform/system/interrupt_line.hpp"

namespace fusemax {
namespace {

CpuOptions recording_stores(CpuOptions options, Platform& platform) {
  options.written = platform.sanitizer().written();
  return options;
}

}  // namespace

Board::Board(const sc_core::sc_module_name& name, Platform& platform, const CpuOptions& options,
             SerialLine& console, std::function<void(std::uint64_t)> on_exit)
    : sc_module(name),
      finisher("finisher", platform.diagnostics(), std::move(on_exit)),
      clint("clint", platform.diagnostics()),
      plic("plic", platform.diagnostics()),
      uart("uart", platform.diagnostics(), console),
      cpu("cpu", recording_stores(options, platform),
          [this](const sc_core::sc_time& at) { return clint.mtime(at); }),
      platform_(platform) {
  Bus& bus = platform.bus();
  bus.attach(cpu.port);
  bus.map(finisher.socket, finisher_base, Finisher::size_bytes);
  bus.map(clint.socket, clint_base, Clint::size_bytes);
  bus.map(plic.socket, plic_base, Plic::size_bytes);
  bus.map(uart.socket, uart_base, Uart::size_bytes);

  clint.software_interrupt.bind(software_line_);
  cpu.software_interrupt.bind(software_line_);
  clint.timer_interrupt.bind(timer_line_);
  cpu.timer_interrupt.bind(timer_line_);
  plic.interrupt.bind(external_line_);
  cpu.external_interrupt.bind(external_line_);
  plic.supervisor_interrupt.bind(supervisor_line_);
  cpu.supervisor_interrupt.bind(supervisor_line_);
  uart.interrupt.bind(uart_line_);
  plic.connect(uart_interrupt, uart_line_);
  plic.connect(accelerator_interrupt, platform.interrupt());

  cpu.devices_wrote = [this] { return accelerator_has_run(); };
  cpu.on_missing_mode = [this] {
    platform_.diagnostics().notice_once(
        "cpu",
        "mstatus.MPP was set to a lower mode, but mret stays in machine mode, the only one without "
        "--set cpu.supervisor=true");
  };

  for (RegisterBank* bank :
       {&finisher.registers, &clint.registers, &plic.registers, &uart.registers}) {
    bank->observe(platform.register_observer());
  }
  SC_METHOD(count_lowered_line);
  sensitive << software_line_.negedge_event() << timer_line_.negedge_event()
            << uart_line_.negedge_event() << platform.interrupt().negedge_event();
}

// The PLIC comes after its sources, or it would latch their old requests.
void Board::reset(std::uint64_t entry) {
  const std::uint32_t any_value = 1;
  cpu.write_device(accelerator_base + FMX_REG_RESET, &any_value, sizeof any_value);
  uart.reset();
  settle();
  plic.reset();
  clint.reset();
  cpu.reset(entry);
  settle();
}

void Board::settle() {
  cpu.request_halt();
  cpu.resume();
  platform_.simulate();
}

std::string Board::explain(riscv::Cause interrupt) {
  if (interrupt == riscv::Cause::software_interrupt)
    return "the CLINT: msip is set, until 0 is written";
  if (interrupt == riscv::Cause::timer_interrupt) {
    return "the CLINT's timer: mtime has reached mtimecmp, until a later time is written there";
  }
  if (interrupt == riscv::Cause::supervisor_software_interrupt)
    return "software: sip.SSIP is set, until it is cleared";
  if (interrupt == riscv::Cause::supervisor_timer_interrupt)
    return "machine mode: mip.STIP is set, until the SBI is asked for a later time";
  const unsigned source =
      plic.interrupting_source(interrupt == riscv::Cause::external_interrupt ? 0 : 1);
  if (source == 0) return "machine mode: mip.SEIP is set, until it is cleared";
  const bool is_uart = source == uart_interrupt;
  std::string_view why = "it has stopped asking, but the PLIC holds its request until a claim";
  if (is_uart && uart_line_.read()) why = uart.explain_interrupt();
  if (!is_uart && platform_.interrupt().read()) {
    why = "INTERRUPT_STATUS is set, until its bits are written to INTERRUPT_CLEAR";
  }
  return fmt::format("PLIC source {}, the {}: {}", source, is_uart ? "UART" : "accelerator", why);
}

bool Board::accelerator_is_busy() {
  std::uint32_t status = 0;
  cpu.port.debug_read(accelerator_base + FMX_REG_STATUS, &status, sizeof status);
  return (status & FMX_STATUS_BUSY) != 0;
}

// Since the last call.
bool Board::accelerator_has_run() {
  const std::uint64_t jobs = platform_.counters()[FMX_COUNTER_JOBS];
  const bool was_busy = std::exchange(accelerator_was_busy_, accelerator_is_busy());
  return std::exchange(jobs_ended_, jobs) != jobs || was_busy || accelerator_was_busy_;
}

bool Board::input_would_wake_cpu() {
  const std::uint64_t enabled = cpu.hart().csrs.enabled_interrupts();
  const auto wakes = [&](unsigned context, riscv::Cause interrupt) {
    return plic.would_forward(uart_interrupt, context) && (enabled & interrupt_bit(interrupt)) != 0;
  };
  return uart.awaits_input() && (wakes(0, riscv::Cause::external_interrupt) ||
                                 wakes(1, riscv::Cause::supervisor_external_interrupt));
}

}  // namespace fusemax
