// A file that is given by its path, or by its name among those of configs/ that are built in.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "fusemax/platform/support/names.hpp"

namespace fusemax {

struct FileKind {
  std::string_view folder;  ///< In configs/, such as "presets".
  std::string_view what;    ///< For messages, such as "preset".
  std::string_view format;  ///< Likewise, such as "a TOML file".
  std::uint64_t max_bytes;
};

struct NamedFile {
  std::string name;            ///< A built-in file's name, or the path as it was given.
  std::filesystem::path path;  ///< Empty for a built-in file.
  std::string bytes;
};

/// The names of the files of configs/`folder`.
Names builtin_names(std::string_view folder);

/// The built-in file of that name in any letter case, or else the file at that path, taken from
/// `relative_to`.
NamedFile open_named_file(const FileKind& kind, const std::string& name_or_path,
                          const std::filesystem::path& relative_to = {});

}  // namespace fusemax
