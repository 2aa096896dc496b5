// Evaluates a cascade statement by statement, with every tensor held whole.
#pragma once

#include "fusemax/platform/reference/cascade.hpp"

namespace fusemax::reference {

/// As a double, so that it cannot overflow.
double value_count(const cascade::Cascade& cascade, cascade::TensorId tensor,
                   const cascade::RankSizes& sizes);

/// `true_sizes` are what size() gives; `sizes` may be those of a slice.
CascadeValues evaluate_whole(const cascade::Cascade& cascade, const cascade::RankSizes& sizes,
                             const cascade::RankSizes& true_sizes, CascadeValues inputs);

}  // namespace fusemax::reference
