// An order in which a cascade's statements can be evaluated.
#pragma once

#include <cstddef>
#include <vector>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::cascade {

using StatementId = std::size_t;  ///< Into Cascade::statements

/// One statement, or a loop whose body is evaluated for each coordinate of a rank in turn.
struct Stage {
  bool is_loop() const { return !body.empty(); }

  StatementId statement = 0;
  RankId rank = 0;
  std::vector<Stage> body;
};

/// As near to the text's order as it can be. Only statements that need each other share a loop.
/// A circle that no loop resolves is an InputError.
std::vector<Stage> evaluation_order(const Cascade& cascade);

/// The statements, without their loops.
std::vector<StatementId> flattened(const std::vector<Stage>& stages);

}  // namespace fusemax::cascade
