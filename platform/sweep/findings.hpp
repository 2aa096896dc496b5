// What a sweep's points say together: mean ratios between designs, and the worst errors.
#pragma once

#include <string>
#include <vector>

#include "fusemax/platform/results/display.hpp"
#include "fusemax/platform/sweep/plan.hpp"

namespace fusemax {

struct FinishedPoint {
  const SweepPoint* point;
  Record record;

  bool is_ok() const { return record.text("status") == "ok"; }
};

/// A table's first row is its heading. One with nothing to say has no rows.
struct Findings {
  std::string sentence;
  /// The last series against each other one: arithmetic means of the ratios at shared points.
  std::vector<TableRow> means;
  /// For each series and metric, the error against the published tables that is furthest from 0.
  std::vector<TableRow> worst_errors;
};

Findings find_findings(const std::vector<FinishedPoint>& points);

}  // namespace fusemax
