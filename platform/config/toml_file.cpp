#include "fusemax/platform/config/toml_file.hpp"

#include <fmt/core.h>
#include <toml++/toml.h>

#include <algorithm>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

class Flattener {
 public:
  explicit Flattener(std::string_view file) : file_(file) {}

  void add(const std::string& key, const toml::node& node, int depth) {
    constexpr int max_depth = 16;
    if (depth > max_depth) fail(node, fmt::format("tables nest deeper than {}", max_depth));
    const toml::array* list = node.as_array();
    if (const toml::table* table = node.as_table()) {
      for (const auto& [name, child] : *table) {
        add((depth == 0 ? "" : key + ".") + std::string(name.str()), child, depth + 1);
      }
    } else if (list != nullptr && list->is_array_of_tables()) {
      for (std::size_t i = 0; i < list->size(); ++i) {
        add(fmt::format("{}.{}", key, i), (*list)[i], depth + 1);
      }
    } else {
      Setting setting{key, {}, list != nullptr, origin(node)};
      for (std::size_t i = 0; i < (list != nullptr ? list->size() : 1); ++i) {
        setting.values.push_back(text_of(key, list != nullptr ? (*list)[i] : node));
      }
      by_line_.emplace_back(node.source().begin.line, std::move(setting));
    }
  }

  std::vector<Setting> in_file_order() {
    std::ranges::stable_sort(by_line_, {}, [](const auto& entry) { return entry.first; });
    std::vector<Setting> settings;
    settings.reserve(by_line_.size());
    for (auto& [line, setting] : by_line_) settings.push_back(std::move(setting));
    return settings;
  }

 private:
  std::string origin(const toml::node& node) const {
    return fmt::format("{}:{}", file_, node.source().begin.line);
  }

  [[noreturn]] void fail(const toml::node& node, std::string_view cause) const {
    throw InputError(fmt::format("{}: {}", origin(node), cause));
  }

  std::string text_of(const std::string& key, const toml::node& node) const {
    if (const auto* text = node.as_string()) return text->get();
    if (const auto* whole = node.as_integer()) return std::to_string(whole->get());
    if (const auto* real = node.as_floating_point()) return fmt::format("{}", real->get());
    if (const auto* flag = node.as_boolean()) return flag->get() ? "true" : "false";
    fail(node, fmt::format("{} holds a date, a time or a nested list; expected a string, a number "
                           "or a boolean",
                           quote(key)));
  }

  std::string_view file_;
  std::vector<std::pair<std::uint32_t, Setting>> by_line_;
};

std::string_view line_of(std::string_view text, std::uint32_t number) {
  while (number-- > 1) text.remove_prefix(std::min(text.find('\n'), text.size() - 1) + 1);
  return trim(text.substr(0, text.find('\n')));
}

std::string syntax_hint(std::string_view line) {
  if (line.starts_with('{')) return ". This looks like JSON; expected TOML";
  if (line.find("\u201c") != std::string_view::npos) return ". Use straight quotes";
  const std::string_view code = line.substr(0, line.find('#'));
  if (code.find('=') != std::string_view::npos &&
      code.find_first_of("\"'") == std::string_view::npos &&
      to_lower(code).find_first_of("abcdefghijklmnopqrstuvwxyz", code.find('=')) < code.size()) {
    return R"(. A name or a value with a unit needs quotes, as in "16MiB")";
  }
  return {};
}

}  // namespace

const std::string& Setting::value() const {
  if (!is_list) return values.at(0);
  throw InputError(fmt::format("{}: {} holds a list; expected one value", origin, quote(key)));
}

std::vector<Setting> parse_toml(std::string_view bytes, std::string_view name) {
  const std::string text = decode_text(bytes, name) + "\n";
  if (trim(text).empty()) throw InputError(fmt::format("{} is empty; expected TOML", name));
  // toml++ recurses once for each dot of a key, without a limit.
  constexpr std::ptrdiff_t max_dots = 10'000;
  if (std::ranges::count(text, '.') > max_dots) {
    throw InputError(fmt::format("{} has more than the limit of {} dots", name, max_dots));
  }
  try {
    Flattener flattener(name);
    flattener.add("", toml::parse(text), 0);
    return flattener.in_file_order();
  } catch (const toml::parse_error& error) {
    const std::uint32_t number = error.source().begin.line;
    const std::string_view line = line_of(text, number);
    throw InputError(fmt::format("{}:{}: {} is not valid TOML ({}){}", name, number, quote(line),
                                 to_valid_utf8(error.description()), syntax_hint(line)));
  }
}

TomlFile open_toml(std::string_view folder, std::string_view what, const std::string& name_or_path,
                   const std::filesystem::path& relative_to) {
  const NamedFile file =
      open_named_file({folder, what, "a TOML file", max_toml_bytes}, name_or_path, relative_to);
  return {file.name, file.path, parse_toml(file.bytes, file.name)};
}

}  // namespace fusemax
