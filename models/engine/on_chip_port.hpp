// An engine's way to the on-chip memories. The kernels need pointers: with DMI they are the
// memories' own, and without it they lead to copies that b_transport fills and drains.
#pragma once

#include <array>

#include "fusemax/models/common/memory_port.hpp"
#include "fusemax/models/common/zero_pages.hpp"
#include "fusemax/models/engine/footprint.hpp"
#include "fusemax/models/isa/hardware_config.hpp"
#include "fusemax/models/kernels/kernels.hpp"

namespace fusemax {

/// Each on-chip space has a window of this size on the crossbar.
inline constexpr std::uint64_t on_chip_window_bytes = std::uint64_t{1} << 60;
constexpr std::uint64_t on_chip_base(fmx_space_t space) {
  return (space - FMX_SPACE_GLOBAL) * on_chip_window_bytes;
}

class OnChipPort {
 public:
  MemoryPort socket;

  explicit OnChipPort(const char* name);

  void power_up(const HardwareConfig& hardware, bool dmi);
  /// Byte 0 of each space that the operation uses, with its operands in place.
  OnChipMemory fetch(const Operation& operation) {
    unsigned used = 1U << operation.d.space;
    for (const Operand& source : operation.sources) used |= 1U << source.space;
    if ((used & ~direct_spaces_) != 0) fetch_operands(operation);
    return {spaces_[FMX_SPACE_GLOBAL].bytes, spaces_[FMX_SPACE_TILE].bytes,
            spaces_[FMX_SPACE_LINK].bytes};
  }
  /// Makes what was written to an on-chip destination stay.
  void commit(const Operation& operation);

 private:
  struct Space {
    std::uint64_t size_bytes = 0;
    std::uint8_t* bytes = nullptr;
    ZeroPages copy;
  };
  static constexpr unsigned off_chip_spaces = 1U << FMX_SPACE_CONSTANT | 1U << FMX_SPACE_DRAM;

  void fetch_operands(const Operation& operation);
  void fetch_operand(const Operand& operand, TileShape shape);
  void move(tlm::tlm_command command, const Operand& operand, TileShape shape);

  std::array<Space, FMX_SPACE_COUNT> spaces_;
  unsigned direct_spaces_ = off_chip_spaces;  ///< a bit for each that needs no fetching
};

}  // namespace fusemax
