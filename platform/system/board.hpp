// Adds the RISC-V host and the devices of QEMU's virt board to a Platform.
#pragma once

#include <array>
#include <functional>
#include <string>

#include "fusemax/models/cpu/cpu.hpp"
#include "fusemax/models/peripherals/clint.hpp"
#include "fusemax/models/peripherals/finisher.hpp"
#include "fusemax/models/peripherals/plic.hpp"
#include "fusemax/models/peripherals/uart.hpp"
#include "fusemax/platform/system/platform.hpp"

namespace fusemax {

inline constexpr std::uint64_t finisher_base = 0x0010'0000;
inline constexpr std::uint64_t clint_base = 0x0200'0000;
inline constexpr std::uint64_t plic_base = 0x0c00'0000;
inline constexpr std::uint64_t uart_base = 0x1000'0000;
inline constexpr unsigned uart_interrupt = 10;

class Board : public sc_core::sc_module {
 public:
  Finisher finisher;
  Clint clint;
  Plic plic;
  Uart uart;
  Cpu cpu;

  /// `on_exit` gets the status that software gives to the finisher.
  Board(const sc_core::sc_module_name& name, Platform& platform, const CpuOptions& options,
        SerialLine& console, std::function<void(std::uint64_t)> on_exit);

  /// Whether a byte on the serial line would end a wfi.
  bool input_would_wake_cpu();

  /// While the simulation is paused: resets the CPU and every device. DRAM keeps its contents.
  void reset(std::uint64_t entry);
  /// While the simulation is paused: lets a change to a device take effect, with no instruction.
  void settle();

  /// Changes whenever software serves a source of interrupts.
  using Service = std::array<std::uint64_t, 3>;
  Service service() const { return {uart.bytes_moved(), clint.mtimecmp(), lines_lowered_}; }
  /// The device behind a pending interrupt, and what would end it.
  std::string explain(riscv::Cause interrupt);
  bool accelerator_is_busy();

 private:
  SC_HAS_PROCESS(Board);
  bool accelerator_has_run();
  void count_lowered_line() { ++lines_lowered_; }

  Platform& platform_;
  std::uint64_t lines_lowered_ = 0;
  bool accelerator_was_busy_ = false;
  std::uint64_t jobs_ended_ = 0;
  sc_core::sc_signal<bool> software_line_{"software_line"};
  sc_core::sc_signal<bool> timer_line_{"timer_line"};
  sc_core::sc_signal<bool> external_line_{"external_line"};
  sc_core::sc_signal<bool> supervisor_line_{"supervisor_line"};
  sc_core::sc_signal<bool> uart_line_{"uart_line"};
};

}  // namespace fusemax
