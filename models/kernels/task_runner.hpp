// Does tasks on the calling thread, which holds an ArrayFloatMode.
#pragma once

#include <memory>

#include "fusemax/models/kernels/target_kernels.hpp"

namespace fusemax::kernels {

class TaskRunner {
 public:
  explicit TaskRunner(const TargetKernels& kernels) : kernels_(&kernels) {}

  /// Other threads may have written what it has read before.
  void forget_memory() { scratch_->forget(); }

  ValueEvents run(const Task& task) {
    // A product's a is apart from its d, so nothing that this task keeps is written by it.
    if (!task.d_is_slot)
      scratch_->forget(task.d.extent(task.is_reduction() ? 1 : task.rows, task.cols));
    if (!task.is_transfer()) return {.overflows = kernels_->compute(task, *scratch_)};
    kernels_->copy(task.d, task.a, task.rows, task.cols);
    return task.opcode == FMX_OP_STORE ? kernels_->scan(task.a, task.rows, task.cols)
                                       : ValueEvents{};
  }

 private:
  const TargetKernels* kernels_;
  std::unique_ptr<Scratch> scratch_ = std::make_unique_for_overwrite<Scratch>();
};

}  // namespace fusemax::kernels
