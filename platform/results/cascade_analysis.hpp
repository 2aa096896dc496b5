// A cascade's analysis, for people and as JSON.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax {

/// Where a job expects an input or puts an output, dense and row-major.
struct TensorPlacement {
  std::uint32_t region = 0;
  std::uint64_t offset_bytes = 0;
  std::vector<std::uint64_t> shape;  ///< With the batch axes
};

/// What only a run knows. Without one it is empty, and the analysis has formulas but no numbers.
struct CascadeRunFacts {
  bool has_run() const { return batch_entries != 0; }

  cascade::RankSizes sizes;
  std::uint64_t batch_entries = 0;
  std::map<cascade::TensorId, TensorPlacement> placements;
  std::map<std::uint32_t, std::uint64_t> region_bytes;  ///< Of each that the stream uses
  std::uint32_t scratch_region = 0;
};

std::string format_cascade_analysis(const cascade::Cascade& cascade,
                                    const CascadeRunFacts& run = {});
/// The object that a result has under "cascade".
std::string format_cascade_json(const cascade::Cascade& cascade, const CascadeRunFacts& run = {});
/// The result of an analysis that no run follows.
std::string format_analysis_result_json(const cascade::Cascade& cascade);
/// Such as "3 passes over m; 1 over e, p and f."
std::string summarize_passes(const cascade::Cascade& cascade);

}  // namespace fusemax
