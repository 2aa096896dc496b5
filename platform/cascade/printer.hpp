// A cascade as text that parses again.
#pragma once

#include <string>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::cascade {

/// Such as "RM[m1+1,p]".
std::string print_left(const Cascade& cascade, const Statement& statement);
std::string print(const Cascade& cascade, const Expression& expression);
/// One line, without its end.
std::string print(const Cascade& cascade, const Statement& statement);
/// The declarations and the statements. Comments are not kept.
std::string print(const Cascade& cascade);

}  // namespace fusemax::cascade
