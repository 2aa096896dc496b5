#include "fusemax/platform/boot/device_tree.hpp"

#include <fmt/core.h>
#include <libfdt.h>

#include <cstring>
#include <initializer_list>
#include <string_view>
#include <vector>

#include "fmx_registers.h"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/system/board.hpp"

namespace fusemax {
namespace {

enum Handle : std::uint8_t { hart_interrupts = 1, plic_handle, finisher_handle };

int checked_fdt(int status) {
  if (status < 0)
    throw InputError(fmt::format("the device tree is refused: {}", fdt_strerror(status)));
  return status;
}

// libfdt needs the alignment of words.
class TreeBuffer {
 public:
  explicit TreeBuffer(std::size_t size_bytes) : words_(size_bytes / sizeof(std::uint64_t) + 1) {}
  TreeBuffer(const std::string& bytes, std::size_t more_bytes)
      : TreeBuffer(bytes.size() + more_bytes) {
    std::memcpy(tree(), bytes.data(), bytes.size());
  }

  void* tree() { return words_.data(); }
  int size_bytes() const { return static_cast<int>(words_.size() * sizeof(std::uint64_t)); }
  std::string contents() { return {static_cast<const char*>(tree()), fdt_totalsize(tree())}; }

 private:
  std::vector<std::uint64_t> words_;
};

// Writes nodes in order through libfdt.
class TreeWriter : private TreeBuffer {
 public:
  explicit TreeWriter(std::size_t most_bytes) : TreeBuffer(most_bytes) {
    checked_fdt(fdt_create(tree(), size_bytes()));
    checked_fdt(fdt_finish_reservemap(tree()));
  }

  void begin(const std::string& name) { checked_fdt(fdt_begin_node(tree(), name.c_str())); }
  void begin(std::string_view name, AddressRange range) {
    begin(fmt::format("{}@{:x}", name, range.base));
    wide_cells("reg", {range.base, range.size_bytes});
  }
  void end() { checked_fdt(fdt_end_node(tree())); }

  void bytes(const char* name, std::string_view value = "") {
    checked_fdt(fdt_property(tree(), name, value.data(), static_cast<int>(value.size())));
  }
  void strings(const char* name, std::initializer_list<std::string_view> values) {
    std::string list;
    for (const std::string_view value : values) list.append(value).push_back('\0');
    bytes(name, list);
  }
  void cells(const char* name, std::initializer_list<std::uint32_t> values) {
    numbers(name, values, cpu_to_fdt32);
  }
  void wide_cells(const char* name, std::initializer_list<std::uint64_t> values) {
    numbers(name, values, cpu_to_fdt64);
  }

  std::string finish() {
    checked_fdt(fdt_finish(tree()));
    return contents();
  }

 private:
  template <class Number, class Convert>
  void numbers(const char* name, std::initializer_list<Number> values, Convert to_big_endian) {
    std::vector<Number> list;
    for (const Number value : values) list.push_back(to_big_endian(value));
    bytes(name, {reinterpret_cast<const char*>(list.data()), list.size() * sizeof(Number)});
  }
};

void write_chosen(TreeWriter& tree) {
  tree.begin("chosen");
  tree.strings("stdout-path", {fmt::format("/soc/serial@{:x}", uart_base)});
  // Without a seed, getrandom() waits for entropy that a simulation lacks.
  tree.bytes("rng-seed", "Not secret, so that runs repeat.");
  tree.end();
}

void write_controller_cells(TreeWriter& tree, Handle handle) {
  tree.cells("phandle", {handle});
  tree.bytes("interrupt-controller");
  tree.cells("#address-cells", {0});
  tree.cells("#interrupt-cells", {1});
}

void write_cpus(TreeWriter& tree, std::uint64_t frequency_hz) {
  tree.begin("cpus");
  tree.cells("#address-cells", {1});
  tree.cells("#size-cells", {0});
  tree.cells("timebase-frequency", {Clint::timer_hz});
  tree.begin("cpu@0");
  tree.strings("device_type", {"cpu"});
  tree.cells("reg", {0});
  tree.strings("status", {"okay"});
  tree.strings("compatible", {"riscv"});
  tree.strings("riscv,isa", {"rv64imafdc_zicsr_zifencei_zba_zbb_zbs"});
  tree.strings("riscv,isa-base", {"rv64i"});
  tree.strings("riscv,isa-extensions",
               {"i", "m", "a", "f", "d", "c", "zicntr", "zicsr", "zifencei", "zba", "zbb", "zbs"});
  tree.strings("mmu-type", {"riscv,sv39"});
  if (frequency_hz > UINT32_MAX) {
    tree.wide_cells("clock-frequency", {frequency_hz});
  } else {
    tree.cells("clock-frequency", {static_cast<std::uint32_t>(frequency_hz)});
  }
  tree.begin("interrupt-controller");
  tree.strings("compatible", {"riscv,cpu-intc"});
  write_controller_cells(tree, hart_interrupts);
  tree.end();
  tree.end();
  tree.end();
}

void write_finisher_command(TreeWriter& tree, const std::string& name, std::uint32_t value) {
  tree.begin(name);
  tree.strings("compatible", {"syscon-" + name});
  tree.cells("regmap", {finisher_handle});
  tree.cells("offset", {0});
  tree.cells("value", {value});
  tree.end();
}

void write_hart_interrupts(TreeWriter& tree, riscv::Cause first, riscv::Cause second) {
  tree.cells("interrupts-extended",
             {hart_interrupts, cause_number(first), hart_interrupts, cause_number(second)});
}

void write_plic_interrupt(TreeWriter& tree, unsigned source) {
  tree.cells("interrupt-parent", {plic_handle});
  tree.cells("interrupts", {source});
}

void write_devices(TreeWriter& tree) {
  using enum riscv::Cause;
  tree.begin("soc");
  tree.cells("#address-cells", {2});
  tree.cells("#size-cells", {2});
  tree.strings("compatible", {"simple-bus"});
  tree.bytes("ranges");

  tree.begin("test", {finisher_base, Finisher::size_bytes});
  tree.strings("compatible", {"sifive,test1", "sifive,test0", "syscon"});
  tree.cells("phandle", {finisher_handle});
  tree.end();

  tree.begin("clint", {clint_base, Clint::size_bytes});
  tree.strings("compatible", {"sifive,clint0", "riscv,clint0"});
  write_hart_interrupts(tree, software_interrupt, timer_interrupt);
  tree.end();

  tree.begin("plic", {plic_base, Plic::size_bytes});
  tree.strings("compatible", {"sifive,plic-1.0.0", "riscv,plic0"});
  write_controller_cells(tree, plic_handle);
  write_hart_interrupts(tree, external_interrupt, supervisor_external_interrupt);
  tree.cells("riscv,ndev", {Plic::sources - 1});
  tree.end();

  tree.begin("serial", {uart_base, Uart::size_bytes});
  tree.strings("compatible", {"ns16550a"});
  tree.cells("clock-frequency", {Uart::clock_hz});
  write_plic_interrupt(tree, uart_interrupt);
  tree.end();

  tree.begin("accelerator", {accelerator_base, FMX_REGISTER_BLOCK_BYTES});
  tree.strings("compatible", {"fusemax,accelerator"});
  write_plic_interrupt(tree, accelerator_interrupt);
  tree.bytes("dma-coherent");
  tree.end();
  tree.end();
}

}  // namespace

std::string make_device_tree(const DeviceTreeSettings& settings) {
  constexpr std::size_t most_bytes_of_the_board = 8192;
  TreeWriter tree(most_bytes_of_the_board);
  tree.begin("");
  tree.cells("#address-cells", {2});
  tree.cells("#size-cells", {2});
  tree.strings("compatible", {"fusemax,virt", "riscv-virtio"});
  tree.strings("model", {"FuseMax virtual platform"});
  write_chosen(tree);
  tree.begin("memory", settings.memory);
  tree.strings("device_type", {"memory"});
  tree.end();
  write_cpus(tree, settings.cpu_frequency_hz);
  write_finisher_command(tree, "poweroff", Finisher::pass);
  write_finisher_command(tree, "reboot", Finisher::reboot);
  write_devices(tree);
  tree.end();
  return with_choices(tree.finish(), settings);
}

std::string read_device_tree(const InputFile& file) {
  constexpr std::uint64_t most_bytes = 1 << 21;  // Linux's own limit.
  if (file.size_bytes() > most_bytes)
    throw InputError(file.name() + " is over 2 MiB, too large for a device tree");
  TreeBuffer buffer(file.read(0, file.size_bytes()), sizeof(fdt_header));
  if (const int status = fdt_check_full(buffer.tree(), file.size_bytes()); status != 0) {
    throw InputError(fmt::format("{} is no compiled device tree ({}); dtc -O dtb makes one",
                                 file.name(), fdt_strerror(status)));
  }
  return buffer.contents();
}

std::string with_choices(const std::string& tree, const DeviceTreeSettings& settings) {
  constexpr std::size_t most_bytes_of_names = 256;
  TreeBuffer buffer(tree, most_bytes_of_names + settings.command_line.size());
  void* fdt = buffer.tree();
  checked_fdt(fdt_open_into(fdt, fdt, buffer.size_bytes()));
  int chosen = fdt_path_offset(fdt, "/chosen");
  if (chosen < 0) chosen = checked_fdt(fdt_add_subnode(fdt, 0, "chosen"));
  if (const std::string& line = settings.command_line; !line.empty()) {
    checked_fdt(
        fdt_setprop(fdt, chosen, "bootargs", line.c_str(), static_cast<int>(line.size() + 1)));
  }
  if (const auto& initrd = settings.initrd) {
    checked_fdt(fdt_setprop_u64(fdt, chosen, "linux,initrd-start", initrd->base));
    checked_fdt(
        fdt_setprop_u64(fdt, chosen, "linux,initrd-end", initrd->base + initrd->size_bytes));
  }
  checked_fdt(fdt_pack(fdt));
  return buffer.contents();
}

}  // namespace fusemax
