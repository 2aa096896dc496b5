// A cascade's inputs, from files, from memory or seeded, and the sizes that they give its ranks.
#pragma once

#include <map>

#include "fusemax/platform/run/cascade_task.hpp"
#include "fusemax/platform/run/job_memory.hpp"

namespace fusemax {

/// It records the files and its warnings in the task. Throws InputError.
struct CascadeInputs {
  /// `running` is the request's cascade, or what that is rewritten to.
  CascadeInputs(const CascadeRequest& request, const cascade::Cascade& running, Task& task);

  struct Input {
    FloatSource source;
    Shape batch;  ///< With as many axes as the whole batch, and 1 along those that it repeats over.
  };

  std::map<std::string, Input> tensors;
  /// Of every rank, but of a split rank's parts only if they are given.
  NamedRankSizes sizes;
  Shape batch;
};

}  // namespace fusemax
