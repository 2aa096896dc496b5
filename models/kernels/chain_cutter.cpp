#include "fusemax/models/kernels/chain_cutter.hpp"

#include <algorithm>

#include "fusemax/models/kernels/scratch.hpp"

namespace fusemax::kernels {
namespace {

// Costs are in the host's cycles. Below these, moving tiles between cores takes more than it gains.
constexpr std::uint64_t least_step_cost = 1500;
constexpr std::uint64_t least_chain_cost = 12'000;
constexpr std::uint64_t recent_steps = 32;

constexpr TaskNumber longest_chain_tasks = TaskRing::size / 6;
// A task with events is waited for a scoreboard's window later. Its serial chain should end first.
constexpr TaskNumber tasks_after_events = 32;
constexpr TaskNumber most_waiting_loads = 6;

std::uint64_t cost_of(const Task& task) {
  const std::uint64_t vectors = task.rows * ((task.cols - 1) / Scratch::max_lanes + 1);
  if (task.opcode != FMX_OP_MATMUL) return 4 * vectors;
  return vectors * (std::min<std::uint64_t>(task.depth, 1 << 16) / 2 + 4);
}

/// The same operation on the next columns, which makes one step with it.
bool is_beside(const Task& task, const Task& last) {
  const auto address = [](const View& view) { return reinterpret_cast<std::uintptr_t>(view.data); };
  const std::uintptr_t row_bytes = last.d.row_stride * fmx_dtype_bytes(last.d.dtype);
  return task.opcode == last.opcode && !task.is_transfer() &&
         task.constant_sources == last.constant_sources &&
         address(task.d) - address(last.d) < row_bytes && task.d.data != last.d.data;
}

}  // namespace

void ChainCutter::add(TaskNumber number) {
  const Task& task = tasks_[number];
  const std::uint64_t cost = cost_of(task);
  const bool joins_step = number != first_ && is_beside(task, tasks_[number - 1]);
  if (!joins_step) recent_cost_ -= recent_cost_ / recent_steps;
  // Capped, so that one large task among small ones is soon forgotten.
  recent_cost_ += std::min(cost, 2 * recent_steps * least_step_cost);
  total_cost_ += cost;

  // The two limits differ, so that work near them keeps to one kind of chain.
  const bool is_small = recent_cost_ < recent_steps * least_step_cost / (is_serial_ ? 1 : 2);
  if (is_small != is_serial_) {
    flush();
    is_serial_ = is_small;
  }
  end_ = number + 1;
  if (is_serial_) {
    noted_ = end_;
    if (task.may_have_events()) latest_end_ = std::min(latest_end_, end_ + tasks_after_events);
    if (end_ >= latest_end_) cut();
  } else if (joins_step && number != first_ && number - first_ < longest_chain_tasks) {
    footprint_.stretch(task, noted_++ - first_);
    chain_cost_ += cost;
  } else if (task.opcode != FMX_OP_LOAD || number - noted_ == most_waiting_loads) {
    place(number, cost);
  }
}

void ChainCutter::place(TaskNumber number, std::uint64_t cost) {
  // The room is for these tasks, and for the loads that a flush may bring.
  if (!footprint_.has_room_for(end_ - noted_ + most_waiting_loads) ||
      number - first_ >= longest_chain_tasks ||
      (chain_cost_ >= least_chain_cost && !footprint_.computes_a_source_of(tasks_[number]))) {
    cut();
  }
  note_up_to(end_);
  chain_cost_ += cost;
}

void ChainCutter::note_up_to(TaskNumber end) {
  for (; noted_ != end; ++noted_) footprint_.add(tasks_[noted_], noted_ - first_);
}

void ChainCutter::flush() {
  note_up_to(end_);
  cut();
}

void ChainCutter::cut() {
  if (noted_ == first_) return;
  if (is_serial_) footprint_.cover_everything(noted_ - first_);
  sink_.cut(noted_, footprint_, is_serial_);
  first_ = noted_;
  latest_end_ = first_ + longest_chain_tasks;
  footprint_.clear();
  chain_cost_ = 0;
}

}  // namespace fusemax::kernels
