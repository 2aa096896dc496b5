// How debuggers, semihosting and the loader reach a FirmwareRun's memory and devices.
#include "fusemax/platform/boot/firmware_run.hpp"
#include "fusemax/platform/system/board.hpp"

namespace fusemax {

AddressRange dram_range(const Platform& platform) {
  return {dram_base, platform.options().accelerator.hardware.dram.size_bytes};
}

std::size_t FirmwareRun::read_memory(std::uint64_t address, std::span<char> data) {
  return move_by_pages(hart(), address, data, [this](std::uint64_t physical, std::span<char> part) {
    return board_->cpu.port.debug_read(physical, part.data(), part.size());
  });
}

std::size_t FirmwareRun::write_memory(std::uint64_t address, std::span<const char> data) {
  return move_by_pages(hart(), address, data,
                       [this](std::uint64_t physical, std::span<const char> part) {
                         return write_physical(physical, part);
                       });
}

std::size_t FirmwareRun::write_physical(std::uint64_t address, std::span<const char> data) {
  if (!dram_range(platform_).holds(address, 1)) return write_device(address, data);
  hart().forget_code_in(address, data.size());
  const std::size_t written = board_->cpu.port.debug_write(address, data.data(), data.size());
  program_.note_write(address, data.first(written));
  return written;
}

// A write that the device warns of is the debugger's mistake, and must not end a strict run.
std::size_t FirmwareRun::write_device(std::uint64_t address, std::span<const char> data) {
  if (data.empty()) return 0;
  Diagnostics& diagnostics = platform_.diagnostics();
  const bool strict = diagnostics.strict();
  const std::uint64_t warnings = diagnostics.count();
  diagnostics.set_strict(false);
  const bool done = board_->cpu.write_device(address, data.data(), data.size()) &&
                    diagnostics.count() == warnings;
  diagnostics.set_strict(strict);
  board_->settle();
  return done ? data.size() : 0;
}

void FirmwareRun::load(std::uint64_t address, std::span<char> data) {
  if (data.empty()) return;
  if (!dram_range(platform_).holds(address, data.size())) throw BadAddress{address};
  platform_.check_host_access(address, data.size(), false);
  platform_.read_memory(address, data.data(), data.size());
}

void FirmwareRun::store(std::uint64_t address, std::span<const char> data) {
  if (data.empty()) return;
  if (!dram_range(platform_).holds(address, data.size())) throw BadAddress{address};
  platform_.check_host_access(address, data.size(), true);
  hart().forget_code_in(address, data.size());
  platform_.write_memory(address, data.data(), data.size());
}

}  // namespace fusemax
