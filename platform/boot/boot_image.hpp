// What a run starts from: firmware, or a BIOS, a kernel and an initrd, and the device tree, each at
// its place in DRAM.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "fusemax/platform/boot/firmware_run.hpp"
#include "fusemax/platform/config/config.hpp"

namespace fusemax {

/// Paths, of which an empty one is not given. The last five mean what QEMU's options do.
struct BootFiles {
  std::string firmware;
  bool raw = false;  ///< Whether `firmware` is a raw image. The others are known by their contents.
  std::string bios;  ///< Or "none", or "default" for Debian's OpenSBI.
  std::string kernel;
  std::string initrd;
  std::string append;
  std::string dtb;

  bool needs_supervisor() const { return !bios.empty() || !kernel.empty(); }
  /// The file that names the run, or nothing if there is none to run.
  const std::string& program() const;
};

struct BootImage {
  ElfImage image;           ///< All the parts, with the symbols of each.
  std::string device_tree;  ///< Empty without `cpu.supervisor`.
  std::vector<std::filesystem::path> files;
};

/// Also turns `cpu.supervisor` on if the files need it, and sets what `options` takes from both.
/// Throws an InputError for a file that is missing, too large, or in the way of another.
BootImage load_boot_image(const BootFiles& files, Config& config, FirmwareOptions& options);

/// The tree with no kernel's choices in it.
std::string bare_device_tree(const Config& config);

}  // namespace fusemax
