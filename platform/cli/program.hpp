// The fusemax-vp program: picks the command, and turns errors into messages and exit statuses.
#pragma once

#include <string>
#include <vector>

namespace fusemax {

/// `arguments` leaves out the program's name. Returns the exit status.
int run_program(const std::vector<std::string>& arguments);

}  // namespace fusemax
