// Writes a plan's commands through the driver's builder.
#pragma once

#include "fusemax/platform/cascade/compiler/plan.hpp"

namespace fusemax::cascade::compiler {

Room room_in(const fmx_stream_t& stream);
/// The plan must be one that can run.
void emit(fmx_stream_t& stream, const Plan& plan, fmx_location_t scratch);

}  // namespace fusemax::cascade::compiler
