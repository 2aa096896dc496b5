// An attention request with its files opened and its shapes checked against each other.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "fusemax/platform/run/attention_mask.hpp"
#include "fusemax/platform/run/attention_task.hpp"
#include "fusemax/platform/run/job_memory.hpp"

namespace fusemax {

struct AttentionInputs {
  /// Records the files and any warnings in `task`. Throws InputError.
  AttentionInputs(const AttentionRequest& request, Task& task);

  std::string workload;  ///< Empty unless the sizes are a workload's.
  FloatSource q, k, v;
  std::uint64_t batch, heads, kv_heads, queries, keys, key_size, value_size;
  std::optional<AttentionMask> mask;
  std::vector<std::uint64_t> key_lengths;  ///< Empty, or one for each batch entry.
};

}  // namespace fusemax
