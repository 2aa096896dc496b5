#include "fusemax/models/kernels/workers.hpp"

#include "fusemax/models/kernels/float_mode.hpp"

namespace fusemax::kernels {
namespace {

Extent extent_of(const View& view, std::int64_t rows, std::int64_t cols) {
  const std::int64_t bytes = fmx_dtype_bytes(view.dtype);
  const std::int64_t down = (rows - 1) * view.row_stride * bytes;
  const std::int64_t across = (cols - 1) * view.col_stride * bytes;
  const std::uintptr_t begin = reinterpret_cast<std::uintptr_t>(view.data) +
                               std::min<std::int64_t>(down, 0) + std::min<std::int64_t>(across, 0);
  return {begin, begin + std::abs(down) + std::abs(across) + bytes};
}

Footprint footprint_of(const Task& task) {
  const std::array sizes{task.rows, task.cols, task.depth, std::int64_t{1}};
  const auto extent = [&](const View& view, std::size_t operand) {
    const auto [rows, cols] = operand_axes(task.opcode, operand);
    return view.data != nullptr ? extent_of(view, sizes[rows], sizes[cols]) : Extent{};
  };
  return {extent(task.d, 0), {extent(task.a, 1), extent(task.b, 2), extent(task.c, 3)}};
}

}  // namespace

Workers::Workers(const TargetKernels& kernels, unsigned threads)
    : kernels_(kernels),
      threads_(std::min(threads, WorkGraph::places)),
      graph_(std::bind_front(&Workers::perform_part, this)) {}

std::uint64_t Workers::run(const Task& task, bool must_finish) {
  const Grid grid(task, threads_);
  // Here, so that no other thread allocates.
  for (unsigned thread = 0; !scratch_[grid.parts() - 1]; ++thread) {
    if (!scratch_[thread]) scratch_[thread] = std::make_unique_for_overwrite<Scratch>();
  }
  if (grid.parts() == 1 && graph_.is_idle()) return perform(task, 0);
  const Footprint footprint = footprint_of(task);
  if (grid.parts() == 1 && !graph_.clashes(footprint)) return perform(task, 0);

  const unsigned place = graph_.next_place();
  Queued& queued = queued_[place];
  queued.task = task;
  queued.grid = grid;
  queued.overflows = 0;
  graph_.add(footprint, grid.parts(), !grid.is_long());
  if (!must_finish) return 0;
  graph_.wait_for(place);
  return queued.overflows;
}

void Workers::perform_part(unsigned place, unsigned part, unsigned thread) {
  auto& [task, grid, overflows] = queued_[place];
  const bool is_whole = part == WorkGraph::all_parts;
  const std::uint64_t count = perform(is_whole ? task : grid.part(task, part), thread);
  if (count != 0) overflows += count;
}

std::uint64_t Workers::perform(const Task& task, unsigned thread) {
  if (task.is_transfer()) {
    kernels_.copy(task.d, task.a, task.rows, task.cols);
    return 0;
  }
  // A task moves, so only now can its constants have an address.
  Task placed = task;
  const std::array sources{&placed.a, &placed.b, &placed.c};
  for (std::size_t i = 0; i < sources.size(); ++i) {
    if (sources[i]->data != nullptr) continue;
    *sources[i] = source_view(&placed.constants[i], FMX_DTYPE_FP32, 0, 0);
  }
  const ArrayFloatMode mode;
  return kernels_.compute(placed, *scratch_[thread]);
}

}  // namespace fusemax::kernels
