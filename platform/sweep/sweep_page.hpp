// The HTML page of a sweep's plots.
#pragma once

#include <string>
#include <vector>

#include "fusemax/platform/sweep/findings.hpp"

namespace fusemax {

std::string format_sweep_page(const SweepPlan& plan, const std::vector<FinishedPoint>& points,
                              const Findings& findings);

}  // namespace fusemax
