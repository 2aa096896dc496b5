// What front ends do with the log: set its levels, and keep its text.
#pragma once

#include <string>

namespace fusemax {

/// LEVEL or MODULE=LEVEL. Throws InputError.
void take_log_level(const std::string& text);

/// For a sink that keeps the log as text, of which only the last megabyte stays.
void append_to_kept_log(std::string& log, const std::string& line);

/// Call it once every module exists. A MODULE that names none of them is an InputError.
void refuse_unknown_log_modules();

}  // namespace fusemax
