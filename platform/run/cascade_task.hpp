// A cascade of Einsums, compiled and run on named tensors or on seeded random data.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "fusemax/platform/cascade/cascade.hpp"
#include "fusemax/platform/run/task.hpp"
#include "fusemax/platform/run/task_options.hpp"

namespace fusemax {

using NamedRankSizes = std::map<std::string, std::uint64_t>;

/// The fields follow the options of `fusemax-vp cascade`. With no tensors, the inputs are seeded.
struct CascadeRequest {
  cascade::Cascade cascade;               ///< From cascade::parse() or cascade::load()
  bool reduce_passes = false;             ///< The check still evaluates `cascade` itself.
  std::string inputs;                     ///< An archive
  std::map<std::string, Tensor> tensors;  ///< They take the place of the archive's.
  NamedRankSizes sizes;
  Shape batch;          ///< Of seeded inputs
  TaskOptions options;  ///< Only the type and the seed
};

/// Adds those of "m=4K,p=4K". A size may be one of the `words`. `what` names the option in an
/// InputError.
void parse_rank_sizes(std::string_view text, std::string_view what, NamedRankSizes& sizes,
                      const NamedRankSizes& words = {});

/// Opens the files and checks the shapes. Throws InputError. An output that has a part of a split
/// rank as an axis has its true shape only once the task is built.
std::unique_ptr<Task> make_cascade_task(const CascadeRequest& request);

}  // namespace fusemax
