// Looks for the choices whose plan has the fewest estimated cycles.
#pragma once

#include "fusemax/platform/cascade/compiler/plan.hpp"

namespace fusemax::cascade::compiler {

/// If no plan can run, it gives the choices that need the least room.
Choices search(const Graph& graph, const Room& room);

}  // namespace fusemax::cascade::compiler
