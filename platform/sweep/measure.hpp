// Simulates one point of a sweep, timing only.
#pragma once

#include "fusemax/platform/sweep/plan.hpp"

namespace fusemax {

/// The columns after the point's keys and status. It uses up this process's one simulation, and
/// throws what a run throws.
Record measure_point(const SweepPoint& point);

}  // namespace fusemax
