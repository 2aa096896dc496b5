// The checks that a decoded stream passes before any of it runs.
#pragma once

#include <cstddef>

#include "fusemax/models/isa/hardware_config.hpp"
#include "fusemax/models/isa/program.hpp"
#include "fusemax/models/sequencer/job.hpp"

namespace fusemax {

/// The bytes of its space that a buffer takes.
struct Extent {
  Wide begin;
  Wide end;
};
Extent extent_of(const Storage& buffer, const HardwareConfig& hardware);

/// Throws a Fault with no place, and leaves `at` on the command that has it.
void check_program(const Program& program, const HardwareConfig& hardware, const Job& job,
                   std::size_t& at);

}  // namespace fusemax
