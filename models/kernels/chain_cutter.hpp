// Cuts a stream of tasks into chains: runs that are best done by one thread.
//
// A chain ends where a task reads nothing that the chain computed, so that a tile stays in one
// core's cache from the loads that feed it to the store of its result. Small tasks are not worth
// that look at their operands. Their chains are cut by count, and run one after another.
#pragma once

#include <array>
#include <cstdint>

#include "fusemax/models/kernels/footprint.hpp"

namespace fusemax::kernels {

/// Counts tasks, from 1.
using TaskNumber = std::uint64_t;

/// The newest tasks.
class TaskRing {
 public:
  static constexpr TaskNumber size = 1024;
  Task& operator[](TaskNumber number) { return tasks_[number % size]; }
  const Task& operator[](TaskNumber number) const { return tasks_[number % size]; }

 private:
  alignas(64) std::array<Task, size> tasks_;
};

class ChainCutter {
 public:
  /// Ends the chain before task `end`.
  class Sink {
   public:
    virtual ~Sink() = default;
    virtual void cut(TaskNumber end, const Footprint& footprint, bool is_serial) = 0;
  };

  ChainCutter(const TaskRing& tasks, Sink& sink) : tasks_(tasks), sink_(sink) {}

  /// Takes in the next task.
  void add(TaskNumber number);
  /// Ends the chain with the last task that came.
  void flush();
  /// The host's cycles that all tasks so far take, roughly.
  std::uint64_t total_cost() const { return total_cost_; }

 private:
  void place(TaskNumber number, std::uint64_t cost);
  void note_up_to(TaskNumber end);
  void cut();

  const TaskRing& tasks_;
  Sink& sink_;
  TaskNumber first_ = 1;
  TaskNumber noted_ = 1;  ///< loads from here on wait to join the chain of the task after them
  TaskNumber end_ = 1;
  TaskNumber latest_end_ = TaskRing::size / 8;  ///< of a serial chain
  Footprint footprint_;
  bool is_serial_ = true;
  std::uint64_t chain_cost_ = 0;
  std::uint64_t recent_cost_ = 0;  ///< of the last few dozen steps
  std::uint64_t total_cost_ = 0;
};

}  // namespace fusemax::kernels
