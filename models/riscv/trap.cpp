#include "fusemax/models/riscv/trap.hpp"

namespace fusemax::riscv {

std::string_view cause_name(Cause cause) {
  switch (cause) {
    case Cause::fetch_misaligned:
      return "instruction address misaligned";
    case Cause::fetch_fault:
      return "instruction access fault";
    case Cause::illegal_instruction:
      return "illegal instruction";
    case Cause::breakpoint:
      return "breakpoint";
    case Cause::load_misaligned:
      return "load address misaligned";
    case Cause::load_fault:
      return "load access fault";
    case Cause::store_misaligned:
      return "store address misaligned";
    case Cause::store_fault:
      return "store access fault";
    case Cause::environment_call:
      return "environment call";
    case Cause::user_call:
      return "environment call from user mode";
    case Cause::supervisor_call:
      return "environment call from supervisor mode";
    case Cause::fetch_page_fault:
      return "instruction page fault";
    case Cause::load_page_fault:
      return "load page fault";
    case Cause::store_page_fault:
      return "store page fault";
    case Cause::supervisor_software_interrupt:
      return "supervisor software interrupt";
    case Cause::supervisor_timer_interrupt:
      return "supervisor timer interrupt";
    case Cause::supervisor_external_interrupt:
      return "supervisor external interrupt";
    case Cause::software_interrupt:
      return "software interrupt";
    case Cause::timer_interrupt:
      return "timer interrupt";
    case Cause::external_interrupt:
      return "external interrupt";
  }
  return "unknown trap";
}

}  // namespace fusemax::riscv
