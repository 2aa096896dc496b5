#include "fusemax/models/dma/dma_engine.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "fusemax/models/dma/dma_cost.hpp"

namespace fusemax {
namespace {

constexpr std::uint64_t staging_bytes = 256 << 10;

std::int64_t step_bytes(std::uint64_t steps, std::int64_t stride, fmx_dtype_t dtype) {
  return static_cast<std::int64_t>(steps) * stride * fmx_dtype_bytes(dtype);
}

/// As run_in_pieces() would make them.
std::uint64_t accesses_of(const Operand& far, TileShape shape) {
  if (shape.cols > 1 && far.col_stride == 1) return shape.rows;
  return far.row_stride == 1 ? shape.cols : shape.rows * shape.cols;
}

}  // namespace

DmaEngine::DmaEngine(const sc_core::sc_module_name& name, DeviceContext& context)
    : Engine(name, context), dram("dram", context) {}

void DmaEngine::power_up() {
  Engine::power_up();
  dram.power_up();
}

Cost DmaEngine::cost(const Operation& operation) {
  if (operation.opcode == FMX_OP_GATHER && indices_.size() != operation.cols) {
    // A derived engine has read them itself.
    indices_.resize(operation.cols);
    std::iota(indices_.begin(), indices_.end(), 0);
  }
  return dma_cost(operation, hardware(), context_.dram_timing, indices_);
}

void DmaEngine::limit_by_memory(Cost& cost) {
  if (context_.has_foreign_engine) {
    const std::uint64_t bytes =
        cost.counted(FMX_COUNTER_DRAM_READ_BYTES) + cost.counted(FMX_COUNTER_DRAM_WRITE_BYTES);
    cost.busy_cycles = std::max(cost.busy_cycles, context_.dram_timing.peak_cycles(bytes));
  }
  context_.target_time.settle(cost, hardware().dma.setup_cycles);
}

bool DmaEngine::uses_bus(const Operation& operation) const {
  return !context_.options.timing_only || operation.may_hit_bus_error || context_.follows_target();
}

void DmaEngine::perform(const Operation& operation, Outcome& outcome) {
  const bool has_values = !context_.options.timing_only;
  const bool is_gather = operation.opcode == FMX_OP_GATHER;
  if (!is_gather && !uses_bus(operation)) return;

  const bool is_store = operation.opcode == FMX_OP_STORE;
  const Operand& near = is_store ? operation.sources[0] : operation.d;
  std::uint8_t* data = has_values ? on_chip.fetch(operation).global + near.address : nullptr;
  const Transfer transfer{.dram = dram_operand(operation),
                          .chip = {data, near.row_stride, near.col_stride},
                          .shape = {operation.rows, operation.cols},
                          .is_store = is_store};
  copying_ = {};
  events_ = {};
  if (const auto fault = is_gather ? gather(operation, transfer) : run(transfer)) {
    outcome.fault = fault->code;
    outcome.fault_address = fault->address;
    outcome.fault_detail = fault->detail;
  }
  if (copying_ && !context_.values_may_come_late()) {
    events_ = context_.kernels->finish(copying_);
  } else if (is_store) {
    outcome.late_events = copying_;
  }
  if (outcome.fault == FMX_FAULT_NONE) outcome.events = events_;
  if (has_values) on_chip.commit(operation);
}

std::optional<MemoryFault> DmaEngine::gather(const Operation& operation, const Transfer& whole) {
  const Operand& list = operation.sources[1];
  indices_.resize(operation.cols);
  const Transfer list_transfer{.dram = list, .shape = {1, operation.cols}, .is_store = false};
  if (auto fault = move_row(list_transfer, 0, reinterpret_cast<std::uint8_t*>(indices_.data()))) {
    return fault;
  }
  for (std::uint64_t col = 0; col < operation.cols; ++col) {
    if (indices_[col] < 0 || std::cmp_greater_equal(indices_[col], operation.depth)) {
      return MemoryFault{FMX_FAULT_BAD_INDEX,
                         list.address + step_bytes(col, list.col_stride, list.dtype)};
    }
  }
  if (!uses_bus(operation)) return std::nullopt;

  const fmx_dtype_t dtype = whole.dram.dtype;
  for (std::uint64_t col = 0; col < operation.cols; ++col) {
    Transfer column = whole;
    column.shape.cols = 1;
    column.dram.address += step_bytes(indices_[col], whole.dram.col_stride, dtype);
    if (whole.chip.data != nullptr)
      column.chip.data += step_bytes(col, whole.chip.col_stride, dtype);
    if (auto fault = run(column)) return fault;
  }
  return std::nullopt;
}

std::optional<MemoryFault> DmaEngine::run(const Transfer& transfer) {
  const Operand& far = transfer.dram;
  const ByteSpan span = span_of(far, transfer.shape);
  if (transfer.chip.data == nullptr) {
    if (!context_.follows_target() &&
        !dram.probe(span.address, span.size_bytes, transfer.is_store)) {
      return std::nullopt;
    }
  } else if (std::uint8_t* bytes = dram.direct(span.address, span.size_bytes, transfer.is_store,
                                               accesses_of(far, transfer.shape))) {
    copying_ = start_copy(transfer,
                          {bytes + (far.address - span.address), far.row_stride, far.col_stride});
    return std::nullopt;
  }
  return run_in_pieces(transfer);
}

Ticket DmaEngine::start_copy(const Transfer& transfer, Strided<std::uint8_t> far) {
  const auto& [to, from] =
      transfer.is_store ? std::pair(far, transfer.chip) : std::pair(transfer.chip, far);
  return context_.kernels->submit_copy(
      {to.data, to.row_stride, to.col_stride}, {from.data, from.row_stride, from.col_stride},
      transfer.shape.rows, transfer.shape.cols, transfer.dram.dtype, transfer.is_store);
}

// For a tile that no one DMI grant holds: a few rows at a time, through a dense staging area.
std::optional<MemoryFault> DmaEngine::run_in_pieces(Transfer transfer) {
  const bool rows_are_runs = transfer.shape.cols > 1 && transfer.dram.col_stride == 1;
  if (!rows_are_runs && transfer.shape.rows > 1 && transfer.dram.row_stride == 1) {
    std::swap(transfer.shape.rows, transfer.shape.cols);
    std::swap(transfer.dram.row_stride, transfer.dram.col_stride);
    std::swap(transfer.chip.row_stride, transfer.chip.col_stride);
  }
  const fmx_dtype_t dtype = transfer.dram.dtype;
  const auto [rows, cols] = transfer.shape;
  const bool has_values = transfer.chip.data != nullptr;
  const std::uint64_t row_bytes = cols * fmx_dtype_bytes(dtype);
  const std::uint64_t piece_rows = std::clamp<std::uint64_t>(staging_bytes / row_bytes, 1, rows);
  if (has_values && staging_.size() < piece_rows * row_bytes)
    staging_.resize(piece_rows * row_bytes);
  const Strided<std::uint8_t> staged{staging_.data(), static_cast<std::int64_t>(cols), 1};
  Kernels& kernels = *context_.kernels;

  for (std::uint64_t first = 0; first < rows; first += piece_rows) {
    Transfer piece = transfer;
    piece.shape.rows = std::min(piece_rows, rows - first);
    if (has_values) piece.chip.data += step_bytes(first, transfer.chip.row_stride, dtype);
    if (has_values && transfer.is_store) events_ += kernels.finish(start_copy(piece, staged));
    for (std::uint64_t row = 0; row < piece.shape.rows; ++row) {
      std::uint8_t* data = has_values ? staged.data + row * row_bytes : nullptr;
      if (auto fault = move_row(transfer, first + row, data)) return fault;
    }
    if (has_values && !transfer.is_store) kernels.finish(start_copy(piece, staged));
  }
  return std::nullopt;
}

// Between a row in DRAM and dense `data`: in one access if the row is dense too.
std::optional<MemoryFault> DmaEngine::move_row(const Transfer& transfer, std::uint64_t row,
                                               std::uint8_t* data) {
  const Operand& far = transfer.dram;
  const std::uint64_t run_cols = far.col_stride == 1 ? transfer.shape.cols : 1;
  const std::uint64_t run_bytes = run_cols * fmx_dtype_bytes(far.dtype);
  for (std::uint64_t col = 0; col < transfer.shape.cols; col += run_cols) {
    const std::uint64_t address = far.address + step_bytes(row, far.row_stride, far.dtype) +
                                  step_bytes(col, far.col_stride, far.dtype);
    std::optional<MemoryFault> fault;
    if (data != nullptr) {
      fault = transfer.is_store ? dram.write(address, data, run_bytes)
                                : dram.read(address, data, run_bytes);
    } else {
      fault = context_.follows_target() ? dram.rehearse(address, run_bytes, transfer.is_store)
                                        : dram.probe(address, run_bytes, transfer.is_store);
    }
    if (fault) return fault;
    if (data != nullptr) data += run_bytes;
  }
  return std::nullopt;
}

}  // namespace fusemax
