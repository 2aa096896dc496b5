// The board as a flattened device tree, in the terms that QEMU's virt board uses.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "fusemax/platform/boot/elf_image.hpp"

namespace fusemax {

struct DeviceTreeSettings {
  AddressRange memory;
  std::uint64_t cpu_frequency_hz = 0;
  std::string command_line;
  std::optional<AddressRange> initrd;
};

std::string make_device_tree(const DeviceTreeSettings& settings);

/// A user's own tree. Throws InputError unless it is a sound one.
std::string read_device_tree(const InputFile& file);
/// Such a tree, with the command line and the initrd that `settings` has.
std::string with_choices(const std::string& tree, const DeviceTreeSettings& settings);

}  // namespace fusemax
