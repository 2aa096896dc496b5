#include "fusemax/platform/boot/boot_image.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "fusemax/platform/boot/device_tree.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

constexpr const char* debian_opensbi = "/usr/lib/riscv64-linux-gnu/opensbi/generic/fw_dynamic.bin";
constexpr std::uint64_t megapage_bytes = 2 << 20;
// Firmware adds to the tree where it lies.
constexpr std::uint64_t room_to_grow_bytes = 64 << 10;

std::uint64_t aligned_down(std::uint64_t address, std::uint64_t step) {
  return address - address % step;
}

AddressRange declared_memory(const Config& config) {
  return {dram_base, std::min(config.cpu.memory_bytes, config.hardware.dram.size_bytes)};
}

void check_combination(const BootFiles& files) {
  if (!files.firmware.empty() && files.needs_supervisor()) {
    throw InputError("give either FIRMWARE or --kernel; the firmware under a kernel is --bios");
  }
  if (files.kernel.empty() && !(files.initrd.empty() && files.append.empty())) {
    throw InputError(
        fmt::format("{} needs --kernel", files.initrd.empty() ? "--append" : "--initrd"));
  }
  if (files.program().empty() || (files.kernel.empty() && files.bios == "none")) {
    throw InputError("there is nothing to run: give FIRMWARE or --kernel");
  }
}

// An Image's header counts its .bss too. Linux's Documentation/arch/riscv/boot-image-header.rst
// has the fields.
std::uint64_t raw_size_in_memory(const InputFile& file) {
  constexpr std::size_t size_at = 16, magic_at = 56, header_bytes = 64;
  const std::string head = file.head(header_bytes);
  const auto has = [&head](std::size_t offset, std::string_view magic) {
    return head.size() > offset && head.compare(offset, magic.size(), magic) == 0;
  };
  for (const char* magic : {"\x1f\x8b\x08", "\xfd\x37zXZ", "\x28\xb5\x2f\xfd"}) {
    if (has(0, magic)) throw InputError(file.name() + " is compressed; unpack it first");
  }
  if (has(0, "\x27\x05\x19\x56")) throw InputError(file.name() + " is a uImage; give the Image");
  std::uint64_t stated_bytes = 0;
  if (has(magic_at, "RSC\x05")) {
    std::memcpy(&stated_bytes, head.data() + size_at, sizeof stated_bytes);
  } else if (has(magic_at, "ARM\x64") || has(0, "MZ")) {
    throw InputError(file.name() + " is not a RISC-V kernel's Image");
  }
  return std::max(stated_bytes, file.size_bytes());
}

// Gives each part a place of its own.
class BootLayout {
 public:
  explicit BootLayout(const Config& config)
      : dram_{dram_base, config.hardware.dram.size_bytes}, memory_(declared_memory(config)) {}

  /// Returns the entry point. A raw image goes to `address`.
  std::uint64_t add_program(const InputFile& file, std::uint64_t address) {
    if (ElfImage::is_elf(file)) {
      const ElfImage program(file, dram_, address);
      for (const AddressRange& range : program.extents()) claim(file.name(), range);
      add(program);
      return program.entry();
    }
    claim(file.name(), {address, raw_size_in_memory(file)});
    add(ElfImage::from_raw(file, {address, end_of(memory_) - address}));
    return address;
  }

  /// Machine-mode firmware may use DRAM that the tree does not declare.
  void add_firmware(const InputFile& file, bool raw) {
    add(raw ? ElfImage::from_raw(file, dram_) : ElfImage(file, dram_));
    for (const AddressRange& range : image().extents()) parts_.emplace_back(file.name(), range);
    memory_ = dram_;
  }

  /// At `wanted`, or else as high below `limit` as it fits, or else as high as it fits at all.
  AddressRange reserve(const std::string& name, std::uint64_t size_bytes, std::uint64_t wanted,
                       std::uint64_t limit) {
    std::vector<std::uint64_t> ends{limit, end_of(memory_)};
    for (const auto& [other, range] : parts_) ends.push_back(range.base);
    std::ranges::sort(ends, {}, [limit](std::uint64_t end) { return limit - end; });
    AddressRange place{wanted, size_bytes};
    for (auto end = ends.begin(); !is_free(place); ++end) {
      if (end == ends.end()) refuse_size(name, size_bytes, "beside the other images");
      place.base = aligned_down(*end - size_bytes, riscv::page_bytes);
    }
    claim(name, place);
    return place;
  }

  std::uint64_t next_megapage() const {
    return image_ ? aligned_down(image_->end_address() + megapage_bytes - 1, megapage_bytes)
                  : dram_base;
  }
  ElfImage& image() { return image_.value(); }

  static std::uint64_t end_of(AddressRange range) { return range.base + range.size_bytes; }

 private:
  using Part = std::pair<std::string, AddressRange>;

  void add(const ElfImage& part) {
    if (image_) return image_->add(part);
    image_ = part;
  }

  const Part* in_the_way_of(AddressRange range) const {
    const auto found = std::ranges::find_if(parts_, [range](const Part& part) {
      return riscv::overlaps(range.base, range.size_bytes, part.second.base,
                             part.second.size_bytes);
    });
    return found == parts_.end() ? nullptr : &*found;
  }

  bool is_free(AddressRange range) const {
    return memory_.holds(range.base, range.size_bytes) && in_the_way_of(range) == nullptr;
  }

  [[noreturn]] void refuse_size(const std::string& name, std::uint64_t size_bytes,
                                const std::string& where) const {
    throw InputError(
        fmt::format("{} needs {} {}, and does not fit in the {} at {:#x} that {} gives", name,
                    format_bytes(size_bytes), where, format_bytes(memory_.size_bytes), memory_.base,
                    memory_.size_bytes == dram_.size_bytes ? "dram.size" : "cpu.memory"));
  }

  void claim(const std::string& name, AddressRange range) {
    if (!memory_.holds(range.base, range.size_bytes)) {
      refuse_size(name, range.size_bytes, fmt::format("at {:#x}", range.base));
    }
    if (const Part* other = in_the_way_of(range)) {
      throw InputError(fmt::format(
          "{} ({:#x} to {:#x}) overlaps {} ({:#x} to {:#x}){}", name, range.base, end_of(range) - 1,
          other->first, other->second.base, end_of(other->second) - 1,
          range.base == dram_base ? "; a program that starts in machine mode needs --bios none"
                                  : ""));
    }
    parts_.emplace_back(name, range);
  }

  AddressRange dram_;
  AddressRange memory_;
  std::vector<Part> parts_;
  std::optional<ElfImage> image_;
};

std::string bios_path(const std::string& bios) {
  if (!bios.empty() && bios != "default") return bios;
  if (std::error_code ignored; !std::filesystem::exists(debian_opensbi, ignored)) {
    throw InputError(fmt::format(
        "the default --bios, {}, is missing; install the package opensbi, or name another",
        debian_opensbi));
  }
  return debian_opensbi;
}

// OpenSBI's struct fw_dynamic_info, version 2: start the next stage in supervisor mode, on hart 0.
std::string next_stage_record(std::uint64_t entry) {
  constexpr std::uint64_t magic = 0x4942534f, version = 2, supervisor_mode = 1;
  const std::array<std::uint64_t, 6> words{magic, version, entry, supervisor_mode, 0, 0};
  return {reinterpret_cast<const char*>(words.data()), sizeof words};
}

}  // namespace

const std::string& BootFiles::program() const {
  if (!firmware.empty()) return firmware;
  return kernel.empty() ? bios : kernel;
}

std::string bare_device_tree(const Config& config) {
  return make_device_tree({declared_memory(config), config.cpu.frequency_hz});
}

BootImage load_boot_image(const BootFiles& files, Config& config, FirmwareOptions& options) {
  check_combination(files);
  options.frequency_hz = config.cpu.frequency_hz;
  if (files.needs_supervisor()) config.cpu.supervisor = true;
  options.hart.supervisor = config.cpu.supervisor;
  std::vector<std::filesystem::path> paths;
  const auto open = [&](const std::string& path, bool is_program) {
    InputFile file(paths.emplace_back(path));
    if (is_program && ElfImage::is_elf(file)) options.debug_file = file;
    return file;
  };

  BootLayout layout(config);
  if (!files.firmware.empty()) {
    layout.add_firmware(open(files.firmware, true), files.raw);
  } else if (files.bios != "none") {
    layout.add_program(open(bios_path(files.bios), files.kernel.empty()), dram_base);
  }
  if (!options.hart.supervisor && !files.dtb.empty())
    throw InputError("--dtb needs --kernel, --bios or --set cpu.supervisor=true");
  if (!options.hart.supervisor) return {std::move(layout.image()), "", paths};
  const std::uint64_t kernel_entry =
      files.kernel.empty() ? 0
                           : layout.add_program(open(files.kernel, true), layout.next_megapage());

  if (!files.kernel.empty() && files.bios != "none") options.hart.kernel_entry = kernel_entry;

  // Where there is room, the tree and the initrd are where QEMU puts them.
  DeviceTreeSettings settings{declared_memory(config), config.cpu.frequency_hz, files.append};
  const std::uint64_t memory_end = BootLayout::end_of(settings.memory);
  const std::uint64_t low_end = std::min<std::uint64_t>(memory_end, 0xc000'0000);
  const std::string own_tree = files.dtb.empty() ? "" : read_device_tree(open(files.dtb, false));
  const std::uint64_t tree_bytes = room_to_grow_bytes + own_tree.size() + files.append.size();
  const AddressRange tree_place = layout.reserve(
      "the device tree", tree_bytes, aligned_down(low_end - tree_bytes, megapage_bytes), low_end);
  if (!files.initrd.empty()) {
    const InputFile initrd = open(files.initrd, false);
    if (initrd.size_bytes() == 0) throw InputError(initrd.name() + " is empty");
    const std::uint64_t gap = std::min<std::uint64_t>(settings.memory.size_bytes / 2, 128 << 20);
    settings.initrd =
        layout.reserve(initrd.name(), initrd.size_bytes(),
                       aligned_down(kernel_entry + gap, riscv::page_bytes), memory_end);
    layout.image().add_data({settings.initrd->base, initrd.read(0, initrd.size_bytes())});
  }
  std::string tree =
      own_tree.empty() ? make_device_tree(settings) : with_choices(own_tree, settings);
  std::string record = next_stage_record(kernel_entry);
  const std::uint64_t record_address =
      aligned_down(BootLayout::end_of(tree_place) - record.size(), sizeof(std::uint64_t));
  layout.image().add_data({tree_place.base, tree});
  layout.image().add_data({record_address, std::move(record)});
  options.start_arguments = {0, tree_place.base, record_address};
  return {std::move(layout.image()), std::move(tree), paths};
}

}  // namespace fusemax
