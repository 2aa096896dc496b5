// The operations of a cascade's expressions, on a row of float64 values at a time.
#pragma once

#include <cstddef>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::reference {

/// With a stride of 0, one value stands for the whole row.
struct Row {
  const double* values;
  std::size_t stride;
};

/// Writes to `result`, which may be `a`'s own values. A function of one argument ignores `b`.
Row apply_to_rows(cascade::Op op, Row a, Row b, std::size_t count, double* result);

/// Adds each value to its total, or keeps the larger of the two.
void reduce_row(cascade::Reduction reduction, Row row, std::size_t count, double* totals,
                std::size_t total_stride);

}  // namespace fusemax::reference
