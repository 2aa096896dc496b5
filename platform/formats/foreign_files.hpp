// Files that people bring in place of tensors, each named with the way out.
#pragma once

#include <string_view>

#include "fusemax/platform/support/input_file.hpp"

namespace fusemax {

/// Throws if `head`, the start of the file `name`, is that of a Git LFS pointer.
void refuse_lfs_pointer(std::string_view head, std::string_view name);

[[noreturn]] void refuse_pickle(std::string_view name);

/// Says what a file that is in none of our formats looks like.
[[noreturn]] void refuse_foreign_file(const InputFile& file);

}  // namespace fusemax
