#include "fusemax/platform/cascade/source_error.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax::cascade {
namespace {

/// A column for each character, so that the caret stands right under tabs too.
std::string printable(std::string_view text) {
  std::string shown(text);
  std::ranges::replace_if(
      shown, [](unsigned char byte) { return byte < ' ' || byte == 0x7f; }, ' ');
  return shown;
}

}  // namespace

void fail_at(const Cascade& cascade, Place place, std::string_view cause) {
  if (place.line == 0) throw InputError(fmt::format("{}: {}", cascade.file_name, cause));
  std::string_view line = cascade.text;
  for (std::uint32_t number = 1; number < place.line && !line.empty(); ++number) {
    line.remove_prefix(std::min(line.find('\n'), line.size() - 1) + 1);
  }
  line = line.substr(0, line.find('\n'));

  constexpr std::size_t context_bytes = 80;
  const std::size_t caret = std::min<std::size_t>(place.column - 1, line.size());
  std::size_t first = caret - std::min(caret, context_bytes);
  std::size_t last = std::min(line.size(), caret + context_bytes);
  while (first > 0 && continues_character(line[first])) --first;
  while (last < line.size() && continues_character(line[last])) ++last;
  const std::string before =
      (first > 0 ? "..." : "") + printable(line.substr(first, caret - first));
  const std::string after =
      printable(line.substr(caret, last - caret)) + (last < line.size() ? "..." : "");
  const std::size_t indent = before.size() - std::ranges::count_if(before, continues_character);
  throw InputError(fmt::format("{}:{}:{}: {}\n  {}{}\n  {}^", cascade.file_name, place.line,
                               place.column, cause, before, after, std::string(indent, ' ')));
}

}  // namespace fusemax::cascade
