#include "fusemax/platform/config/named_file.hpp"

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/input_file.hpp"

namespace fusemax {
namespace {

struct BuiltinFile {
  std::string_view folder;
  std::string_view name;
  std::string_view text;
};

constexpr BuiltinFile builtin_files[] = {
#include "builtin_files.inc"
};

}  // namespace

Names builtin_names(std::string_view folder) {
  Names names;
  for (const BuiltinFile& file : builtin_files) {
    if (file.folder == folder) names.emplace_back(file.name);
  }
  return names;
}

NamedFile open_named_file(const FileKind& kind, const std::string& name_or_path,
                          const std::filesystem::path& relative_to) {
  for (const BuiltinFile& file : builtin_files) {
    if (file.folder == kind.folder && same_name(file.name, name_or_path)) {
      return {std::string(file.name), {}, std::string(file.text)};
    }
  }
  const std::filesystem::path path = relative_to / name_or_path;
  std::error_code error;
  if (name_or_path.find_first_of("/.") == std::string::npos && !exists(path, error)) {
    Names choices = builtin_names(kind.folder);
    choices.push_back("the path of " + std::string(kind.format));
    throw InputError(unknown_name_message(kind.what, name_or_path, choices));
  }
  return {path.string(), path, read_file(path, kind.max_bytes)};
}

}  // namespace fusemax
