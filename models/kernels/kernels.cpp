#include "fusemax/models/kernels/kernels.hpp"

#include <algorithm>
#include <atomic>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "fusemax/models/kernels/cores.hpp"
#include "fusemax/models/kernels/float_mode.hpp"
#include "fusemax/models/kernels/target_kernels.hpp"
#include "fusemax/models/kernels/thread_team.hpp"

namespace fusemax {
namespace {

using kernels::Scratch;
using kernels::Task;
using kernels::View;

// The least work that pays for a fork and a join.
constexpr std::int64_t min_part_vectors = 256;
constexpr std::int64_t min_part_product_vectors = 4096;
constexpr std::int64_t min_part_copy_bytes = 16384;

struct Range {
  std::int64_t first, size;
};

std::int64_t units_in(std::int64_t size, std::int64_t unit) { return (size + unit - 1) / unit; }

/// One of `parts` near-equal runs of whole units.
Range share_of(std::int64_t size, std::int64_t unit, std::int64_t part, std::int64_t parts) {
  const std::int64_t units = units_in(size, unit);
  const std::int64_t first = units * part / parts * unit;
  return {first, std::min(size, units * (part + 1) / parts * unit) - first};
}

/// How an operation is dealt out. Columns come first, because every reduction runs down them.
struct Grid {
  static constexpr std::int64_t row_unit = 8;
  static constexpr std::int64_t col_unit = Scratch::max_lanes;

  Grid(const Task& task, std::int64_t threads) {
    const std::int64_t vectors = task.rows * units_in(task.cols, col_unit);
    const std::int64_t worthwhile =
        task.opcode == FMX_OP_MATMUL
            ? vectors * std::min(task.depth, min_part_product_vectors) / min_part_product_vectors
            : vectors / min_part_vectors;
    const std::int64_t parts = std::min(threads, worthwhile);
    if (parts < 2) return;
    cols = std::min(parts, units_in(task.cols, Scratch::panel_cols));
    if (!task.is_reduction()) rows = std::min(parts / cols, units_in(task.rows, row_unit));
  }

  Task part(const Task& task, std::int64_t index) const {
    const Range i = share_of(task.rows, row_unit, index / cols, rows);
    const Range j = share_of(task.cols, col_unit, index % cols, cols);
    return task.part(i.first, j.first, i.size, j.size);
  }

  std::int64_t rows = 1, cols = 1;
};

View resolve_operand(const Operand& operand, const OnChipMemory& memory, std::uint64_t rows,
                     std::uint64_t cols) {
  if (operand.space == FMX_SPACE_CONSTANT) {
    return kernels::source_view(&operand.constant, FMX_DTYPE_FP32, 0, 0);
  }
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
            .zeros_hide = is_product && b.space == FMX_SPACE_TILE};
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

class Kernels::Workers {
 public:
  kernels::ThreadTeam team;

  /// Called before a fork, so that no other thread allocates.
  void provide_scratch(std::size_t parts) {
    while (scratch_.size() < parts) scratch_.push_back(std::make_unique_for_overwrite<Scratch>());
  }
  Scratch& scratch(unsigned part) { return *scratch_[part]; }

 private:
  std::vector<std::unique_ptr<Scratch>> scratch_;
};

Kernels::Kernels(const KernelOptions& options)
    : simd_(parse_simd_target(options.simd ? simd_target_name(*options.simd) : "auto")),
      threads_(options.threads != 0 ? options.threads : std::min(usable_cores(), max_threads)),
      workers_(std::make_unique<Workers>()) {
  if (threads_ > max_threads) {
    throw std::invalid_argument("asked for " + std::to_string(threads_) +
                                " threads; expected at most " + std::to_string(max_threads));
  }
}

Kernels::~Kernels() = default;

ValueEvents Kernels::execute(const Operation& operation, const OnChipMemory& memory) {
  const auto compute = kernels::find_target_kernels(simd_)->compute;
  const Task task = resolve_task(operation, memory);
  const Grid grid(task, threads_);
  const auto parts = static_cast<unsigned>(grid.rows * grid.cols);
  Workers& workers = *workers_;
  workers.provide_scratch(parts);
  if (parts == 1) {
    const kernels::ArrayFloatMode mode;
    return {.overflows = compute(task, workers.scratch(0))};
  }
  std::atomic<std::uint64_t> overflows = 0;
  workers.team.run(parts, [=, &workers, &overflows](unsigned part) {
    const kernels::ArrayFloatMode mode;
    const std::uint64_t count = compute(grid.part(task, part), workers.scratch(part));
    if (count != 0) overflows += count;
  });
  return {.overflows = overflows};
}

void Kernels::copy(Strided<void> to, Strided<const void> from, std::uint64_t rows,
                   std::uint64_t cols, fmx_dtype_t dtype) {
  const auto copy_part = kernels::find_target_kernels(simd_)->copy;
  View d{static_cast<std::uint8_t*>(to.data), dtype, to.row_stride, to.col_stride};
  View a = kernels::source_view(from.data, dtype, from.row_stride, from.col_stride);
  auto lines = static_cast<std::int64_t>(rows);
  auto length = static_cast<std::int64_t>(cols);
  if (is_column_major(d, lines, length)) {
    d = d.transposed();
    a = a.transposed();
    std::swap(lines, length);
  }
  constexpr std::int64_t unit = 16;  // lines; a side of the largest transposed square
  const std::int64_t worthwhile = lines * length * fmx_dtype_bytes(dtype) / min_part_copy_bytes;
  const std::int64_t parts =
      std::clamp<std::int64_t>(std::min(worthwhile, units_in(lines, unit)), 1, threads_);
  if (parts == 1) return copy_part(d, a, lines, length);
  workers_->team.run(parts, [=](unsigned part) {
    const Range i = share_of(lines, unit, part, parts);
    copy_part(d.from(i.first, 0), a.from(i.first, 0), i.size, length);
  });
}

ValueEvents Kernels::scan(Strided<const void> values, std::uint64_t rows, std::uint64_t cols,
                          fmx_dtype_t dtype) const {
  const auto scan_all = kernels::find_target_kernels(simd_)->scan;
  const View view = kernels::source_view(values.data, dtype, values.row_stride, values.col_stride);
  return is_column_major(view, rows, cols) ? scan_all(view.transposed(), cols, rows)
                                           : scan_all(view, rows, cols);
}

}  // namespace fusemax
