// From text to a checked cascade. Every error is an InputError that shows the line and a caret.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::cascade {

/// `text` may be in any encoding that decode_text() takes. Inputs come first among the tensors.
Cascade parse(std::string_view text, std::string_view file_name);

/// The cascade of that name in configs/cascades, or else the file at that path, taken from
/// `relative_to`.
Cascade load(const std::string& name_or_path, const std::filesystem::path& relative_to = {});

}  // namespace fusemax::cascade
