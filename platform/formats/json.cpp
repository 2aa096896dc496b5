#include "fusemax/platform/formats/json.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "fusemax/platform/formats/foreign_files.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/input_file.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

/// Copying or printing a value recurses, so depth has to be bounded.
bool nests_deeper_than(const nlohmann::json& value, int depth) {
  if (!value.is_structured()) return false;
  if (depth == 0) return true;
  for (const nlohmann::json& item : value) {
    if (nests_deeper_than(item, depth - 1)) return true;
  }
  return false;
}

}  // namespace

nlohmann::json parse_json_object(std::string_view bytes, std::string_view name) {
  refuse_lfs_pointer(bytes, name);
  const std::string text = decode_text(bytes, name);
  if (trim(text).empty()) throw InputError(fmt::format("{} is empty; expected JSON", name));
  nlohmann::json value;
  try {
    value = nlohmann::json::parse(text, nullptr, true, /*ignore_comments=*/true);
  } catch (const nlohmann::json::exception& error) {
    const std::string_view message = error.what();  // It starts with "[json.exception...] ".
    throw InputError(fmt::format("{} is not valid JSON: {}", name,
                                 to_valid_utf8(message.substr(message.find("] ") + 2, 300))));
  }
  if (!value.is_object()) {
    throw InputError(
        fmt::format("{} holds a JSON {}; expected an object", name, value.type_name()));
  }
  if (nests_deeper_than(value, max_json_depth)) {
    throw InputError(fmt::format("{} nests deeper than the limit of {}", name, max_json_depth));
  }
  return value;
}

nlohmann::json read_json_object(const std::filesystem::path& path) {
  return parse_json_object(read_file(path, max_text_file_bytes), path.string());
}

}  // namespace fusemax
