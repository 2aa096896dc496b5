// Errors that point into a cascade's text.
#pragma once

#include <string_view>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::cascade {

/// Throws an InputError: "FILE:LINE:COLUMN: cause", the line, and a caret under the place.
[[noreturn]] void fail_at(const Cascade& cascade, Place place, std::string_view cause);

}  // namespace fusemax::cascade
