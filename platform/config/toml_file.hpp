// A TOML file, from disk or built into the program, as a flat list of settings.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "fusemax/platform/config/named_file.hpp"

namespace fusemax {

inline constexpr std::uint64_t max_toml_bytes = 1 << 20;

/// Values are text, as they would be typed on the command line, so both share one parser.
struct Setting {
  /// Throws unless there is exactly one value, and no list.
  const std::string& value() const;

  std::string key;  ///< Dotted. The tables of an array are numbered: "design.0.mapping".
  std::vector<std::string> values;
  bool is_list = false;
  std::string origin;  ///< "FILE:LINE", for messages.
};

struct TomlFile {
  std::string name;               ///< A built-in file's name, or the path as it was given.
  std::filesystem::path path;     ///< Empty for a built-in file.
  std::vector<Setting> settings;  ///< In the file's order.
};

/// `bytes` may be in any encoding that decode_text() takes.
std::vector<Setting> parse_toml(std::string_view bytes, std::string_view name);

/// The built-in file of that name in any letter case, or else the file at that path, taken from
/// `relative_to`. `what` is a word for it in messages, such as "preset".
TomlFile open_toml(std::string_view folder, std::string_view what, const std::string& name_or_path,
                   const std::filesystem::path& relative_to = {});

}  // namespace fusemax
