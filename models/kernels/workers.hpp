// Runs tasks in order, or as if in order, on as many threads as pays.
#pragma once

#include <array>
#include <atomic>
#include <memory>

#include "fusemax/models/kernels/grid.hpp"
#include "fusemax/models/kernels/target_kernels.hpp"
#include "fusemax/models/kernels/work_graph.hpp"

namespace fusemax::kernels {

class Workers {
 public:
  Workers(const TargetKernels& kernels, unsigned threads);

  /// Returns the number of overflows. Without `must_finish` it may return early, with 0.
  std::uint64_t run(const Task& task, bool must_finish);

 private:
  struct Queued {
    Task task;
    Grid grid;
    std::atomic<std::uint64_t> overflows;
  };

  std::uint64_t perform(const Task& task, unsigned thread);
  void perform_part(unsigned place, unsigned part, unsigned thread);

  const TargetKernels& kernels_;
  unsigned threads_;
  std::array<std::unique_ptr<Scratch>, WorkGraph::places> scratch_;  ///< by thread
  std::array<Queued, WorkGraph::places> queued_;
  WorkGraph graph_;  ///< last, so that its threads stop first
};

}  // namespace fusemax::kernels
