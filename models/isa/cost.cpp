#include "fusemax/models/isa/cost.hpp"

#include <algorithm>

namespace fusemax {
namespace {

constexpr std::uint64_t exp_steps = 6;
constexpr std::uint64_t activation_steps = 16;
/// Longer than any job may be, and small enough that sums of a few don't wrap.
constexpr std::uint64_t longest_operation_cycles = (1ULL << 62) + 1;

/// What one element takes of its PE.
struct Steps {
  std::uint64_t multiply_adds = 0;
  std::uint64_t adds = 0;
  std::uint64_t maxes = 0;
  std::uint64_t divides = 0;
  std::uint64_t exps = 0;

  /// An exp unit has its own subtractor.
  std::uint64_t cycles() const { return exps != 0 ? 1 : multiply_adds + adds + maxes + divides; }
};

Steps steps_of(const Operation& operation, const HardwareConfig& hardware) {
  const bool on_2d = operation.engine == FMX_ENGINE_ARRAY2D;
  switch (operation.opcode) {
    case FMX_OP_ADD:
    case FMX_OP_SUBTRACT:
    case FMX_OP_REDUCE_SUM:
      return {.adds = 1};
    case FMX_OP_MULTIPLY:
    case FMX_OP_MULTIPLY_ADD:
    case FMX_OP_BIAS:
      return {.multiply_adds = 1};
    case FMX_OP_REDUCE_SQUARES:
      return {.multiply_adds = 1, .adds = on_2d ? 1U : 0U};
    case FMX_OP_MAX:
    case FMX_OP_MASK:
    case FMX_OP_MASK_TRIANGLE:
    case FMX_OP_REDUCE_MAX:
      return {.maxes = 1};
    case FMX_OP_DIVIDE:
    case FMX_OP_RSQRT:
      return {.divides = 1};
    case FMX_OP_GELU:
    case FMX_OP_GELU_TANH:
      return {.multiply_adds = activation_steps};
    case FMX_OP_EXP: {
      const Operand& b = operation.sources[1];
      const std::uint64_t subtractions = b.space == FMX_SPACE_CONSTANT && b.constant == 0 ? 0 : 1;
      if (!on_2d && hardware.array1d.exp_unit) return {.adds = subtractions, .exps = 1};
      return {.multiply_adds = exp_steps, .adds = subtractions};
    }
    default:
      return {};
  }
}

std::uint64_t transfer_cycles(std::uint64_t bytes, std::uint64_t bytes_per_second,
                              const HardwareConfig& hardware, bool round_up) {
  const auto scaled = static_cast<unsigned __int128>(bytes) * hardware.clock.frequency_hz +
                      (round_up ? bytes_per_second - 1 : 0);
  if (scaled < bytes_per_second) return 0;
  return std::min<unsigned __int128>(scaled / bytes_per_second, longest_operation_cycles);
}

/// A broadcast element is read once.
std::uint64_t buffer_bytes(const Operation& operation, const Operand& operand, std::size_t index) {
  if (operand.space != FMX_SPACE_GLOBAL) return 0;
  const auto [rows, cols] = operand_shape(operation, index);
  return (operand.row_stride != 0 ? rows : 1) * (operand.col_stride != 0 ? cols : 1) *
         fmx_dtype_bytes(operand.dtype);
}

void add_dma_cost(Cost& cost, const Operation& operation, const HardwareConfig& hardware) {
  std::uint64_t bytes = operation.rows * operation.cols * fmx_dtype_bytes(operation.d.dtype);
  if (operation.opcode == FMX_OP_STORE) {
    cost.count(FMX_COUNTER_DMA_STORES, 1);
    cost.count(FMX_COUNTER_DRAM_WRITE_BYTES, bytes);
  } else {
    const bool gather = operation.opcode == FMX_OP_GATHER;
    if (gather) bytes += operation.cols * fmx_dtype_bytes(FMX_DTYPE_I32);
    cost.count(gather ? FMX_COUNTER_DMA_GATHERS : FMX_COUNTER_DMA_LOADS, 1);
    cost.count(FMX_COUNTER_DRAM_READ_BYTES, bytes);
  }
  cost.busy_cycles = dram_cycles(bytes, hardware);
  cost.latency_cycles = hardware.dram.latency_cycles;
}

void add_2d_cost(Cost& cost, const Operation& operation, const HardwareConfig& hardware) {
  const std::uint64_t elements = operation.rows * operation.cols;
  if (operation.opcode == FMX_OP_MATMUL) {
    // The tile slot stays in the PEs, and the third rank streams past it.
    cost.busy_cycles = operation.d.space == FMX_SPACE_TILE ? operation.depth : operation.rows;
    cost.count(FMX_COUNTER_ARRAY2D_MATMULS, 1);
    cost.count(FMX_COUNTER_ARRAY2D_PE_CYCLES, elements * operation.depth);
    cost.count(FMX_COUNTER_ARRAY2D_MULTIPLY_ADDS, elements * operation.depth);
    return;
  }
  const Steps steps = steps_of(operation, hardware);
  cost.busy_cycles = steps.cycles();
  if (operation.opcode == FMX_OP_REDUCE_MAX) cost.latency_cycles = hardware.array2d.rows;
  cost.count(operation.opcode == FMX_OP_COPY  ? FMX_COUNTER_ARRAY2D_COPIES
             : is_reduction(operation.opcode) ? FMX_COUNTER_ARRAY2D_REDUCTIONS
                                              : FMX_COUNTER_ARRAY2D_ELEMENTWISE,
             1);
  cost.count(FMX_COUNTER_ARRAY2D_PE_CYCLES, elements * steps.cycles());
  cost.count(FMX_COUNTER_ARRAY2D_MULTIPLY_ADDS, elements * steps.multiply_adds);
  cost.count(FMX_COUNTER_ARRAY2D_ADDS, elements * steps.adds);
  cost.count(FMX_COUNTER_ARRAY2D_MAXES, elements * steps.maxes);
}

void add_1d_cost(Cost& cost, const Operation& operation, const HardwareConfig& hardware) {
  const std::uint64_t elements = operation.rows * operation.cols;
  const std::uint64_t lanes = hardware.array1d.lanes;
  const Steps steps = steps_of(operation, hardware);
  const std::uint64_t cycles_each = std::max<std::uint64_t>(1, steps.cycles());
  cost.busy_cycles = (elements + lanes - 1) / lanes * cycles_each;
  cost.count(operation.opcode == FMX_OP_COPY  ? FMX_COUNTER_ARRAY1D_COPIES
             : is_reduction(operation.opcode) ? FMX_COUNTER_ARRAY1D_REDUCTIONS
                                              : FMX_COUNTER_ARRAY1D_ELEMENTWISE,
             1);
  cost.count(FMX_COUNTER_ARRAY1D_PE_CYCLES, elements * cycles_each);
  cost.count(FMX_COUNTER_ARRAY1D_MULTIPLY_ADDS, elements * steps.multiply_adds);
  cost.count(FMX_COUNTER_ARRAY1D_ADDS, elements * steps.adds);
  cost.count(FMX_COUNTER_ARRAY1D_MAXES, elements * steps.maxes);
  cost.count(FMX_COUNTER_ARRAY1D_DIVIDES, elements * steps.divides);
  cost.count(FMX_COUNTER_ARRAY1D_EXPS, elements * steps.exps);
}

}  // namespace

std::uint64_t dram_cycles(std::uint64_t bytes, const HardwareConfig& hardware) {
  return transfer_cycles(bytes, hardware.dram.bytes_per_second, hardware, true);
}

Cost cost_of(const Operation& operation, const HardwareConfig& hardware) {
  Cost cost;
  if (operation.engine == FMX_ENGINE_DMA) {
    add_dma_cost(cost, operation, hardware);
  } else if (operation.engine == FMX_ENGINE_ARRAY2D) {
    add_2d_cost(cost, operation, hardware);
  } else {
    add_1d_cost(cost, operation, hardware);
  }

  const std::uint64_t written = buffer_bytes(operation, operation.d, 0);
  std::uint64_t read = 0;
  for (std::size_t i = 0; i < operation.sources.size(); ++i) {
    read += buffer_bytes(operation, operation.sources[i], i + 1);
  }
  cost.count(FMX_COUNTER_BUFFER_READ_BYTES, read);
  cost.count(FMX_COUNTER_BUFFER_WRITE_BYTES, written);
  // Rounded down, so that a buffer fast enough leaves fills and drains free.
  cost.busy_cycles =
      std::max(cost.busy_cycles,
               transfer_cycles(read + written, hardware.buffer.bytes_per_second, hardware, false));
  return cost;
}

}  // namespace fusemax
