#include "fusemax/models/kernels/kernels.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>
#include <utility>

#include "fusemax/models/kernels/cores.hpp"
#include "fusemax/models/kernels/workers.hpp"

namespace fusemax {
namespace {

using kernels::Task;
using kernels::View;

View resolve_operand(const Operand& operand, const OnChipMemory& memory, std::uint64_t rows,
                     std::uint64_t cols) {
  if (operand.space == FMX_SPACE_CONSTANT) return {};
  std::uint8_t* base = operand.space == FMX_SPACE_TILE   ? memory.tile
                       : operand.space == FMX_SPACE_LINK ? memory.link
                                                         : memory.global;
  return {base + operand.address, operand.dtype, rows == 1 ? 0 : operand.row_stride,
          cols == 1 ? 0 : operand.col_stride};
}

Task resolve_task(const Operation& operation, const OnChipMemory& memory) {
  const auto& [a, b, c] = operation.sources;
  const std::uint64_t rows = operation.rows, cols = operation.cols, depth = operation.depth;
  const bool is_product = operation.opcode == FMX_OP_MATMUL;
  // Any diagonal beyond the tile acts alike, and a clamped one cannot overflow.
  constexpr auto far = static_cast<std::int64_t>(FMX_MAX_OPERAND_SIZE);
  Task task{.opcode = operation.opcode,
            .scale = operation.scale,
            .rows = static_cast<std::int64_t>(rows),
            .cols = static_cast<std::int64_t>(cols),
            .depth = static_cast<std::int64_t>(depth),
            .diagonal = std::clamp(operation.diagonal, -far, far),
            .rounding = {.saturate_low = (operation.flags & FMX_FLAG_SATURATE_LOW) != 0,
                         .flush_subnormals = true},
            .d_is_slot = operation.d.space != FMX_SPACE_GLOBAL,
            .zeros_hide = is_product && b.space == FMX_SPACE_TILE,
            .constants = {a.constant, b.constant, c.constant}};
  const std::uint64_t result_rows = task.is_reduction() ? 1 : rows;
  task.d = resolve_operand(operation.d, memory, result_rows, cols);
  task.a = resolve_operand(a, memory, rows, is_product ? depth : cols);
  task.b = resolve_operand(b, memory, is_product ? depth : result_rows, cols);
  task.c = resolve_operand(c, memory, rows, cols);
  return task;
}

/// Whether walking down the columns touches memory in order, where walking along the rows would
/// not.
bool is_column_major(const View& view, std::int64_t rows, std::int64_t cols) {
  return rows > 1 && (cols == 1 || (view.row_stride == 1 && view.col_stride != 1));
}

}  // namespace

Kernels::Kernels(const KernelOptions& options)
    : simd_(parse_simd_target(options.simd ? simd_target_name(*options.simd) : "auto")),
      threads_(options.threads != 0 ? options.threads : std::min(usable_cores(), max_threads)),
      workers_(std::make_unique<kernels::Workers>(*kernels::find_target_kernels(simd_), threads_)) {
  if (threads_ > max_threads) {
    throw std::invalid_argument("asked for " + std::to_string(threads_) +
                                " threads; expected at most " + std::to_string(max_threads));
  }
}

Kernels::~Kernels() = default;

ValueEvents Kernels::execute(const Operation& operation, const OnChipMemory& memory) {
  return {.overflows = workers_->run(resolve_task(operation, memory), true)};
}

ValueEvents Kernels::start(const Operation& operation, const OnChipMemory& memory) {
  const bool may_overflow = operation.d.dtype != FMX_DTYPE_FP32;
  return {.overflows = workers_->run(resolve_task(operation, memory), may_overflow)};
}

void Kernels::copy(Strided<void> to, Strided<const void> from, std::uint64_t rows,
                   std::uint64_t cols, fmx_dtype_t dtype) {
  Task task{.opcode = FMX_OP_LOAD,
            .rows = static_cast<std::int64_t>(rows),
            .cols = static_cast<std::int64_t>(cols),
            .d = {static_cast<std::uint8_t*>(to.data), dtype, to.row_stride, to.col_stride},
            .a = kernels::source_view(from.data, dtype, from.row_stride, from.col_stride)};
  if (is_column_major(task.d, task.rows, task.cols)) {
    task.d = task.d.transposed();
    task.a = task.a.transposed();
    std::swap(task.rows, task.cols);
  }
  workers_->run(task, true);
}

ValueEvents Kernels::scan(Strided<const void> values, std::uint64_t rows, std::uint64_t cols,
                          fmx_dtype_t dtype) const {
  const auto scan_all = kernels::find_target_kernels(simd_)->scan;
  const View view = kernels::source_view(values.data, dtype, values.row_stride, values.col_stride);
  return is_column_major(view, rows, cols) ? scan_all(view.transposed(), cols, rows)
                                           : scan_all(view, rows, cols);
}

}  // namespace fusemax
