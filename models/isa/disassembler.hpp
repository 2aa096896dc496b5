// Command streams as text.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>

#include "fusemax/models/isa/fault.hpp"

namespace fusemax {

struct Listing {
  std::string text;            ///< a line for each command, up to the first that is malformed
  std::optional<Fault> fault;  ///< why the listing stops early
};

/// Needs no hardware configuration, so it checks the format alone.
Listing disassemble(std::span<const std::byte> stream);

struct Program;

/// The line of one of the program's commands.
std::string disassemble(const Program& program, std::size_t command);

}  // namespace fusemax
