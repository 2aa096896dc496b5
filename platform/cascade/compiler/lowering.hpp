// Turns the statements that the outputs need into steps. It keeps every dependence as it is
// written, so a stream makes the passes that the analysis counts.
#pragma once

#include "fusemax/platform/cascade/compiler/compiler.hpp"
#include "fusemax/platform/cascade/compiler/graph.hpp"

namespace fusemax::cascade::compiler {

/// The graph's labels point into the cascade. Operands that don't fit it are an InputError.
Graph lower(const Cascade& cascade, const RankSizes& sizes, const Operands& operands);

}  // namespace fusemax::cascade::compiler
