#include "fusemax/platform/boot/stop_messages.hpp"

#include <fmt/core.h>

#include "fusemax/models/riscv/extensions.hpp"

namespace fusemax {
namespace {

using riscv::Cause;

bool trap_has_address(Cause cause) {
  return is_page_fault(cause) ||
         (cause <= Cause::store_fault && cause != Cause::illegal_instruction &&
          cause != Cause::breakpoint);
}

// The first letter of the registers that the trap's handler uses.
char mode_letter(const riscv::Trap& trap) {
  return trap.handler == riscv::Privilege::machine ? 'm' : 's';
}

std::string_view mode_note(riscv::Privilege privilege) {
  if (privilege == riscv::Privilege::machine) return "";
  return privilege == riscv::Privilege::user ? " in user mode" : " in supervisor mode";
}

std::string describe_trap(const riscv::Trap& trap, const ElfImage& image) {
  std::string text = fmt::format("{} ({}cause {:#x})", cause_name(trap.cause), mode_letter(trap),
                                 static_cast<std::uint64_t>(trap.cause));
  if (trap_has_address(trap.cause)) text += ", address " + image.describe(trap.value);
  if (trap.cause == Cause::illegal_instruction)
    text += fmt::format(", instruction {:#010x}", trap.value);
  return fmt::format("{}, pc {}{}", text, image.describe(trap.pc), mode_note(trap.from));
}

bool is_float_instruction(std::uint32_t bits) {
  const std::uint32_t word = riscv::is_compressed(bits) ? riscv::expand_compressed(bits) : bits;
  for (const riscv::Encoding& encoding : riscv::float_encodings()) {
    if ((word & encoding.mask) == encoding.match) return true;
  }
  return false;
}

// sret, sfence.vma, or an access to a supervisor's or hypervisor's CSR.
bool needs_supervisor_mode(std::uint32_t bits) {
  constexpr std::uint32_t system_opcode = 0x73;
  const unsigned privilege = bits >> 28 & 3;
  return (bits & riscv::by_opcode) == system_opcode && (privilege == 1 || privilege == 2);
}

std::string why_illegal(const riscv::Hart& hart, const riscv::Trap& trap) {
  if (const std::string_view name = riscv::missing_extension(trap.value); !name.empty()) {
    return fmt::format("\n  that needs the extension {}, and the core has rv64gc_zba_zbb_zbs",
                       name);
  }
  if (!hart.csrs.float_enabled() && is_float_instruction(trap.value)) {
    return "\n  the floating-point unit is off: start-up code must set mstatus.FS";
  }
  if (!hart.csrs.has_supervisor() && needs_supervisor_mode(trap.value)) {
    return "\n  that needs supervisor mode, which --set cpu.supervisor=true adds";
  }
  return "";
}

std::string why_unhandled(const riscv::UnhandledTrap& unhandled, const ElfImage& image) {
  using Why = riscv::UnhandledTrap::Why;
  const std::string handler = image.describe(unhandled.handler_address);
  switch (unhandled.why) {
    case Why::no_handler:
      return fmt::format("there is no handler: {}tvec leads to {}, which cannot be fetched",
                         mode_letter(unhandled.trap), handler);
    case Why::restarts_kernel:
      return fmt::format(
          "there is no handler: the kernel has not set stvec, which leads back to {}", handler);
    case Why::handler_traps:
      return fmt::format("the handler at {} keeps trapping: {}", handler,
                         describe_trap(unhandled.nested.value_or(unhandled.trap), image));
    case Why::handler_retries:
      return fmt::format("the handler at {} keeps returning to the same instruction", handler);
    case Why::interrupt_stays_pending:
      return fmt::format("the handler at {} keeps returning without clearing it", handler);
    case Why::handler_spins:
      break;
  }
  return fmt::format("the handler loops forever at {} with interrupts off", handler);
}

std::string note_on_handler(const riscv::Hart& hart, const ElfImage& image) {
  const std::optional<riscv::Trap>& trap = hart.trap_being_handled();
  return trap ? "\n  it was handling: " + describe_trap(*trap, image) : "";
}

}  // namespace

FirmwareStop unhandled_trap_stop(const riscv::Hart& hart, const ElfImage& image,
                                 AddressRange dram) {
  const riscv::UnhandledTrap& unhandled = hart.unhandled_trap();
  const riscv::Trap& trap = unhandled.trap;
  FirmwareStop stop{.kind = FirmwareStop::Kind::failed,
                    .error = fmt::format(
                        "unhandled trap: {}\n  {}\n  ra {}, sp {:#x}", describe_trap(trap, image),
                        why_unhandled(unhandled, image), image.describe(hart.x[1]), hart.x[2])};
  if (trap_has_address(trap.cause)) {
    stop.kind = FirmwareStop::Kind::memory_fault;
    const std::uint64_t last_address = dram.base + dram.size_bytes - 1;
    if (trap.value > last_address && !hart.csrs.pages()) {
      stop.error += fmt::format("\n  dram.size makes DRAM end at {:#x}", last_address);
    }
  }
  if (trap.cause == Cause::fetch_fault && trap.from != riscv::Privilege::machine &&
      hart.csrs.pmp.grants_nothing()) {
    stop.error += "\n  below machine mode, memory is out of reach until a PMP entry grants it";
  }
  if (trap.cause == Cause::breakpoint) stop.kind = FirmwareStop::Kind::breakpoint_trap;
  if (trap.cause == Cause::illegal_instruction) {
    stop.kind = FirmwareStop::Kind::illegal_instruction;
    stop.error += why_illegal(hart, trap);
  }
  return stop;
}

FirmwareStop endless_sleep_stop(const riscv::Hart& hart, const ElfImage& image) {
  constexpr std::uint64_t wfi_bytes = 4;
  const std::uint64_t mie = hart.csrs.enabled_interrupts();
  return {
      .kind = FirmwareStop::Kind::failed,
      .error = fmt::format("wfi with nothing left that could wake it, pc {}\n  {}{}",
                           image.describe(hart.pc - wfi_bytes),
                           mie == 0 ? "mie enables no interrupt"
                                    : fmt::format("mie is {:#x}, and no timer, job or input that "
                                                  "could raise an interrupt is outstanding",
                                                  mie),
                           note_on_handler(hart, image))};
}

std::string describe_storm(const riscv::Hart& hart, const ElfImage& image,
                           const std::string& source) {
  return fmt::format(
      "interrupt storm: {}\n  the handler at {} has run {} times with no instruction in between, "
      "and keeps returning without clearing it\n  the source is {}",
      describe_trap(hart.trap_being_handled().value_or(riscv::Trap{}), image),
      image.describe(hart.pc), hart.back_to_back_interrupts(), source);
}

FirmwareStop failure_stop(const std::string& what, const riscv::Hart& hart, const ElfImage& image) {
  return {.kind = FirmwareStop::Kind::failed,
          .error = fmt::format("{}, pc {}{}{}", what, image.describe(hart.pc),
                               mode_note(hart.csrs.privilege()), note_on_handler(hart, image))};
}

}  // namespace fusemax
