#include "fusemax/platform/boot/gdb/registers.hpp"

#include <fmt/core.h>

#include <utility>

namespace fusemax {
namespace {

constexpr unsigned gdb_pc = 32;
constexpr unsigned gdb_first_float = 33;
constexpr unsigned gdb_first_csr = 65;
constexpr unsigned gdb_privilege = gdb_first_csr + 4096;

constexpr std::string_view float_abi_names[] = {
    "ft0", "ft1", "ft2", "ft3", "ft4",  "ft5",  "ft6", "ft7", "fs0",  "fs1", "fa0",
    "fa1", "fa2", "fa3", "fa4", "fa5",  "fa6",  "fa7", "fs2", "fs3",  "fs4", "fs5",
    "fs6", "fs7", "fs8", "fs9", "fs10", "fs11", "ft8", "ft9", "ft10", "ft11"};

std::string register_element(std::string_view name, unsigned number, std::string_view type,
                             std::string_view more = "") {
  return fmt::format("<reg name='{}' regnum='{}' bitsize='64' type='{}'{}/>\n", name, number, type,
                     more);
}

// GDB knows a register's other name, its number in DWARF and its role. LLDB must be told.
std::string lldb_integer_attributes(unsigned index) {
  constexpr std::pair<unsigned, std::string_view> roles[] = {{1, "ra"}, {2, "sp"}, {8, "fp"}};
  std::string text = fmt::format(" altname='x{0}' dwarf_regnum='{0}' ehframe_regnum='{0}'", index);
  for (const auto& [number, role] : roles) {
    if (number == index) text += fmt::format(" generic='{}'", role);
  }
  if (index >= 10 && index < 18) text += fmt::format(" generic='arg{}'", index - 9);
  return text;
}

std::string lldb_float_attributes(unsigned index) {
  return fmt::format(
      " altname='f{0}' dwarf_regnum='{1}' ehframe_regnum='{1}' encoding='ieee754' format='float'",
      index, 32 + index);
}

bool write_privilege(riscv::Hart& hart, std::uint64_t value) {
  if (value != 3 && (value > 1 || !hart.csrs.has_supervisor())) return false;
  hart.csrs.set_privilege(static_cast<riscv::Privilege>(value));
  hart.follow_status();
  return true;
}

}  // namespace

std::optional<std::uint64_t> read_gdb_register(const riscv::Hart& hart, std::uint64_t number) {
  if (number < gdb_pc) return hart.x[number];
  if (number == gdb_pc) return hart.pc;
  if (number < gdb_first_csr) return hart.f[number - gdb_first_float];
  if (number == gdb_privilege) return static_cast<std::uint64_t>(hart.csrs.privilege());
  if (number > gdb_privilege) return std::nullopt;
  return hart.csrs.read(number - gdb_first_csr, riscv::CsrFile::By::debugger);
}

bool write_gdb_register(riscv::Hart& hart, std::uint64_t number, std::uint64_t value) {
  if (number == gdb_privilege) return write_privilege(hart, value);
  if (number >= gdb_first_csr) {
    return number < gdb_privilege &&
           hart.csrs.write(number - gdb_first_csr, value, riscv::CsrFile::By::debugger);
  }
  if (number >= gdb_first_float) {
    hart.f[number - gdb_first_float] = value;
  } else if (number == gdb_pc) {
    hart.pc = value;
  } else if (number != 0) {
    hart.x[number] = value;
  }
  return true;
}

std::string gdb_target_description(const riscv::Hart& hart) {
  std::string integers, floats, controls;
  for (unsigned n = 0; n < 32; ++n) {
    integers += register_element(integer_abi_names[n], n, "int", lldb_integer_attributes(n));
    floats += register_element(float_abi_names[n], gdb_first_float + n, "ieee_double",
                               lldb_float_attributes(n));
  }
  integers += register_element("pc", gdb_pc, "code_ptr", " generic='pc'");
  for (const riscv::CsrName& csr : hart.csrs.names()) {
    const bool of_float_unit = csr.name.starts_with('f');
    (of_float_unit ? floats : controls) +=
        register_element(csr.name, gdb_first_csr + csr.number, "int");
  }
  const std::string modes =
      hart.csrs.has_supervisor()
          ? fmt::format("<feature name='org.gnu.gdb.riscv.virtual'>\n{}</feature>",
                        register_element("priv", gdb_privilege, "int"))
          : "";
  // Without the osabi, a multi-target GDB assumes Linux and steps by planting breakpoints.
  return fmt::format(
      "<?xml version='1.0'?><!DOCTYPE target SYSTEM 'gdb-target.dtd'>\n"
      "<target version='1.0'><architecture>riscv:rv64</architecture><osabi>none</osabi>\n"
      "<feature name='org.gnu.gdb.riscv.cpu'>\n{}</feature>\n"
      "<feature name='org.gnu.gdb.riscv.fpu'>\n{}</feature>\n"
      "<feature name='org.gnu.gdb.riscv.csr'>\n{}</feature>{}</target>\n",
      integers, floats, controls, modes);
}

}  // namespace fusemax
