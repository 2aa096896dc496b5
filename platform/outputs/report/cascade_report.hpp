// The HTML page about a cascade that is analysed but not run.
#pragma once

#include <string>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax {

std::string format_cascade_page(const cascade::Cascade& cascade);

}  // namespace fusemax
