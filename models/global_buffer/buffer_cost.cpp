#include "fusemax/models/global_buffer/buffer_cost.hpp"

#include <algorithm>

namespace fusemax {
namespace {

/// A broadcast element is read once.
template <std::size_t index>
std::uint64_t buffer_bytes(const Operation& operation, const Operand& operand) {
  if (operand.space != FMX_SPACE_GLOBAL) return 0;
  const auto [rows, cols] = operand_shape(operation, index);
  return (operand.row_stride != 0 ? rows : 1) * (operand.col_stride != 0 ? cols : 1) *
         fmx_dtype_bytes(operand.dtype);
}

}  // namespace

void add_buffer_cost(Cost& cost, const Operation& operation, const HardwareConfig& hardware) {
  const std::uint64_t written = buffer_bytes<0>(operation, operation.d);
  const auto& [a, b, c] = operation.sources;
  const std::uint64_t read =
      buffer_bytes<1>(operation, a) + buffer_bytes<2>(operation, b) + buffer_bytes<3>(operation, c);
  cost.count(FMX_COUNTER_BUFFER_READ_BYTES, read);
  cost.count(FMX_COUNTER_BUFFER_WRITE_BYTES, written);
  // Rounded down, so that a buffer fast enough leaves fills and drains free.
  cost.busy_cycles =
      std::max(cost.busy_cycles, cycles_to_move(read + written, hardware.buffer.bytes_per_second,
                                                hardware.clock.frequency_hz, CycleRounding::down));
}

}  // namespace fusemax
