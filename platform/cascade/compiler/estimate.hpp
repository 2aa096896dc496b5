// Estimates cycles, to choose between plans. No estimate is ever reported.
#pragma once

#include "fusemax/platform/cascade/compiler/plan.hpp"

namespace fusemax::cascade::compiler {

bool fits_tile_slot(const Plan& plan, DimId row, DimId col);
/// Of one run of a step that is no product: on the 2D array, and on the 1D array.
double pe_cycles(const Step& step);
double lane_cycles(const Plan& plan, const Step& step);

double estimated_cycles(const Plan& plan);

}  // namespace fusemax::cascade::compiler
