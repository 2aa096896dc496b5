// Rewrites a cascade into an equal one with fewer passes.
#pragma once

#include <optional>
#include <string_view>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::cascade {

/// Empty if no rule saves a pass. The result has the same inputs and outputs, and its `text`
/// explains each step in a comment.
std::optional<Cascade> reduce_passes(const Cascade& cascade);

inline constexpr std::string_view no_pass_saved =
    "no rule saves a pass, so the cascade is unchanged";

}  // namespace fusemax::cascade
