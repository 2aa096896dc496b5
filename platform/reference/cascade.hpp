// A cascade evaluated plainly in float64: statement by statement.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::reference {

/// One batch entry of each tensor, row-major in the shape that cascade::shape_of() gives.
using CascadeValues = std::map<cascade::TensorId, std::vector<double>>;

/// The outputs. `sizes` has every rank's, the parts' too. A point past a split rank's end is 0,
/// unless a recurrence keeps its value there.
CascadeValues evaluate_cascade(const cascade::Cascade& cascade, const cascade::RankSizes& sizes,
                               CascadeValues inputs, unsigned threads = 1);

/// The host memory that one call takes at most.
std::uint64_t cascade_evaluation_bytes(const cascade::Cascade& cascade,
                                       const cascade::RankSizes& sizes);

}  // namespace fusemax::reference
