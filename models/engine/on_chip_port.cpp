#include "fusemax/models/engine/on_chip_port.hpp"

#include <stdexcept>

#include "fusemax/models/global_buffer/sram.hpp"

namespace fusemax {

OnChipPort::OnChipPort(const char* name) : socket(name) {
  socket.on_invalidate([this](std::uint64_t, std::uint64_t) {
    for (Space& space : spaces_) {
      space.bytes = nullptr;
      space.copy.reset();
    }
    direct_spaces_ = off_chip_spaces;
  });
}

void OnChipPort::power_up(const HardwareConfig& hardware, bool dmi) {
  socket.set_dmi_enabled(dmi);
  for (const fmx_space_t space : {FMX_SPACE_GLOBAL, FMX_SPACE_TILE, FMX_SPACE_LINK}) {
    spaces_[space] = {.size_bytes = hardware.space_bytes(space)};
  }
  direct_spaces_ = off_chip_spaces;
}

void OnChipPort::fetch_operands(const Operation& operation) {
  // The destination's span may have gaps, which commit() must write back as they were.
  fetch_operand(operation.d, operand_shape(operation, 0));
  for (std::size_t source = 0; source < source_count(operation.opcode); ++source) {
    fetch_operand(operation.sources[source], operand_shape(operation, source + 1));
  }
}

void OnChipPort::commit(const Operation& operation) {
  if (spaces_[operation.d.space].copy) {
    move(tlm::TLM_WRITE_COMMAND, operation.d, operand_shape(operation, 0));
  }
}

void OnChipPort::fetch_operand(const Operand& operand, TileShape shape) {
  if (operand.space == FMX_SPACE_CONSTANT || operand.space == FMX_SPACE_DRAM) return;
  Space& space = spaces_[operand.space];
  if (space.bytes == nullptr) {
    space.bytes =
        socket.direct(on_chip_base(operand.space), space.size_bytes, tlm::TLM_WRITE_COMMAND);
    if (space.bytes != nullptr) direct_spaces_ |= 1U << operand.space;
  }
  if (space.bytes == nullptr) {
    space.copy = map_on_chip_memory(space.size_bytes);
    space.bytes = space.copy.get();
  }
  if (space.copy) move(tlm::TLM_READ_COMMAND, operand, shape);
}

void OnChipPort::move(tlm::tlm_command command, const Operand& operand, TileShape shape) {
  const ByteSpan span = span_of(operand, shape);
  const std::uint64_t address = on_chip_base(operand.space) + span.address;
  std::uint8_t* copy = spaces_[operand.space].bytes + span.address;
  sc_core::sc_time delay;
  const auto status = command == tlm::TLM_READ_COMMAND
                          ? socket.read(address, copy, span.size_bytes, delay)
                          : socket.write(address, copy, span.size_bytes, delay);
  if (status != tlm::TLM_OK_RESPONSE) {
    throw std::logic_error("the sequencer passed an operand that leaves on-chip memory");
  }
}

}  // namespace fusemax
