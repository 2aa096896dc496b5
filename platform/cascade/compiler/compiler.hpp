// From a cascade to commands. Errors stay in the stream, as those of the driver's operators do.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "fmx_array.h"
#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::cascade {

/// Where a cascade's tensors lie in DRAM.
struct Operands {
  /// Of every input and output: batch axes, then Tensor::ranks. An input's batch axes broadcast to
  /// `batch` as in NumPy, and an output has them all.
  std::map<TensorId, fmx_array_t> arrays;
  std::vector<std::uint64_t> batch;
  /// For what is spilled. It takes its region from here on; the stream knows how far.
  fmx_location_t scratch{};
};

/// Fills in the parts of split ranks whose sizes are 0.
RankSizes with_split_sizes(const Cascade& cascade, RankSizes sizes, const fmx_caps_t& caps);

/// Appends the cascade outside all loops, in order with the operators before and after it.
void compile(fmx_stream_t& stream, const Cascade& cascade, const RankSizes& sizes,
             const Operands& operands);

}  // namespace fusemax::cascade
