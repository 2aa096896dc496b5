// Attention on tensors from files, or on seeded random data.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "fusemax/platform/formats/archive.hpp"
#include "fusemax/platform/run/task.hpp"
#include "fusemax/platform/run/task_options.hpp"

namespace fusemax {

/// The fields follow the options of `fusemax-vp attention`. Empty or 0 is an option not given.
struct AttentionRequest {
  std::string q, k, v;
  std::string inputs;  ///< An archive that holds any of the tensors.
  std::string mask;
  std::string key_lengths;

  std::string workload;  ///< Random data of its heads and head size, unless those are given.
  std::uint64_t tokens = 0;
  std::uint64_t queries = 0;  ///< As many as `tokens` by default.
  std::uint64_t batch = 0;
  std::uint64_t heads = 0;
  std::uint64_t kv_heads = 0;
  std::uint64_t head_size = 0;
  std::uint64_t value_size = 0;

  std::optional<double> scale;
  fmx_causal_t causal = FMX_CAUSAL_NONE;
  TaskOptions options;
  std::optional<Archive> tensors;  ///< In place of `inputs`, for a caller that has no files.
};

/// "top-left" or "bottom-right".
fmx_causal_t parse_causal(std::string_view text);

/// Opens the files and checks the shapes. Throws InputError.
std::unique_ptr<Task> make_attention_task(const AttentionRequest& request);

}  // namespace fusemax
