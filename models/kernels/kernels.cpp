#include "fusemax/models/kernels/kernels.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>
#include <utility>

#include "fusemax/models/kernels/cores.hpp"
#include "fusemax/models/kernels/work_queue.hpp"

namespace fusemax {
namespace {

using kernels::Task;
using kernels::View;

View resolve_operand(const Operand& operand, const OnChipMemory& memory, std::uint64_t rows,
                     std::uint64_t cols) {
  std::uint8_t* base = operand.space == FMX_SPACE_TILE   ? memory.tile
                       : operand.space == FMX_SPACE_LINK ? memory.link
                                                         : memory.global;
  return {base + operand.address, operand.dtype, rows == 1 ? 0 : operand.row_stride,
          cols == 1 ? 1 : operand.col_stride};
}

void resolve_task(const Operation& operation, const OnChipMemory& memory, Task& task) {
  const std::uint64_t rows = operation.rows, cols = operation.cols, depth = operation.depth;
  const bool is_product = operation.opcode == FMX_OP_MATMUL;
  // Any diagonal beyond the tile acts alike, and a clamped one cannot overflow.
  constexpr auto far = static_cast<std::int64_t>(FMX_MAX_OPERAND_SIZE);
  task.opcode = operation.opcode;
  task.scale = operation.scale;
  task.rows = static_cast<std::int64_t>(rows);
  task.cols = static_cast<std::int64_t>(cols);
  task.depth = static_cast<std::int64_t>(depth);
  task.diagonal = std::clamp(operation.diagonal, -far, far);
  task.rounding = {.saturate_low = (operation.flags & FMX_FLAG_SATURATE_LOW) != 0,
                   .flush_subnormals = true};
  task.d_is_slot = operation.d.space != FMX_SPACE_GLOBAL;
  task.zeros_hide = is_product && operation.sources[1].space == FMX_SPACE_TILE;
  task.constant_sources = 0;
  const auto source = [&](std::size_t index, std::uint64_t its_rows, std::uint64_t its_cols) {
    const Operand& operand = operation.sources[index];
    if (operand.space != FMX_SPACE_CONSTANT) {
      return resolve_operand(operand, memory, its_rows, its_cols);
    }
    task.constant_sources |= 1U << index;
    task.constants[index] = operand.constant;
    return kernels::source_view(&task.constants[index], FMX_DTYPE_FP32, 0, 0);
  };
  const std::uint64_t result_rows = task.is_reduction() ? 1 : rows;
  task.d = resolve_operand(operation.d, memory, result_rows, cols);
  task.a = source(0, rows, is_product ? depth : cols);
  task.b = source(1, is_product ? depth : result_rows, cols);
  task.c = source(2, rows, cols);
}

Task copy_task(Strided<void> to, Strided<const void> from, std::uint64_t rows, std::uint64_t cols,
               fmx_dtype_t dtype) {
  Task task{.opcode = FMX_OP_LOAD,
            .rows = static_cast<std::int64_t>(rows),
            .cols = static_cast<std::int64_t>(cols),
            .d = {static_cast<std::uint8_t*>(to.data), dtype, to.row_stride, to.col_stride},
            .a = kernels::source_view(from.data, dtype, from.row_stride, from.col_stride)};
  if (task.d.is_column_major(task.rows, task.cols)) {
    task.d = task.d.transposed();
    task.a = task.a.transposed();
    std::swap(task.rows, task.cols);
  }
  return task;
}

}  // namespace

Kernels::Kernels(const KernelOptions& options)
    : simd_(parse_simd_target(options.simd ? simd_target_name(*options.simd) : "auto")),
      threads_(options.threads != 0 ? options.threads : std::min(usable_cores(), max_threads)) {
  if (threads_ > max_threads) {
    throw std::invalid_argument("asked for " + std::to_string(threads_) +
                                " threads; expected at most " + std::to_string(max_threads));
  }
}

Kernels::~Kernels() = default;

inline kernels::WorkQueue& Kernels::queue() {
  if (!queue_) {
    queue_ = std::make_unique<kernels::WorkQueue>(*kernels::find_target_kernels(simd_), threads_);
  }
  return *queue_;
}

ValueEvents Kernels::execute(const Operation& operation, const OnChipMemory& memory) {
  return finish(submit(operation, memory));
}

ValueEvents Kernels::start(const Operation& operation, const OnChipMemory& memory) {
  const Ticket ticket = submit(operation, memory);
  return may_overflow(operation) ? finish(ticket) : ValueEvents{};
}

Ticket Kernels::submit(const Operation& operation, const OnChipMemory& memory) {
  resolve_task(operation, memory, queue().next_task());
  return {queue_->add()};
}

void Kernels::copy(Strided<void> to, Strided<const void> from, std::uint64_t rows,
                   std::uint64_t cols, fmx_dtype_t dtype) {
  finish(submit_copy(to, from, rows, cols, dtype, false));
}

Ticket Kernels::submit_copy(Strided<void> to, Strided<const void> from, std::uint64_t rows,
                            std::uint64_t cols, fmx_dtype_t dtype, bool scans) {
  Task& task = queue().next_task() = copy_task(to, from, rows, cols, dtype);
  if (scans) task.opcode = FMX_OP_STORE;
  return last_copy_ = {queue_->add()};
}

ValueEvents Kernels::finish(Ticket ticket) { return queue_->take_events(ticket.number); }

void Kernels::finish_copies() {
  if (last_copy_) queue_->wait_for(std::exchange(last_copy_, {}).number);
}

ValueEvents Kernels::scan(Strided<const void> values, std::uint64_t rows, std::uint64_t cols,
                          fmx_dtype_t dtype) const {
  const View view = kernels::source_view(values.data, dtype, values.row_stride, values.col_stride);
  return kernels::find_target_kernels(simd_)->scan(view, rows, cols);
}

}  // namespace fusemax
