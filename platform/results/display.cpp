#include "fusemax/platform/results/display.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "fusemax/platform/support/output_file.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

std::size_t character_count(std::string_view utf8) {
  return utf8.size() - std::ranges::count_if(utf8, continues_character);
}

}  // namespace

std::string format_grouped(std::uint64_t count) {
  std::string text = std::to_string(count);
  for (std::size_t end = text.size(); end > 3; end -= 3) text.insert(end - 3, 1, ',');
  return text;
}

std::string format_share(double share) {
  if (share == 0) return "0%";
  if (share < 0.0005) return "<0.1%";
  if (share < 1 && share >= 0.9995) return ">99.9%";
  return fmt::format("{:.1f}%", share * 100);
}

std::string format_joules(double joules) {
  constexpr std::array prefixes{"p", "n", "µ", "m", "", "k", "M", "G"};
  if (joules == 0) return "0 J";
  double value = joules * 1e12;
  std::size_t prefix = 0;
  for (; value >= 999.5 && prefix + 1 < prefixes.size(); ++prefix) value /= 1000;
  return fmt::format("{:.3g} {}J", value, prefixes[prefix]);
}

std::string printable(std::string_view text) {
  const std::string utf8 = to_valid_utf8(text);
  std::string shown;
  for (std::size_t at = 0; at < utf8.size(); ++at) {
    const auto byte = static_cast<unsigned char>(utf8[at]);
    if (byte == 0xc2 && static_cast<unsigned char>(utf8[at + 1]) < 0xa0) {
      shown += fmt::format("\\x{:02x}", static_cast<unsigned char>(utf8[++at]));
    } else if (byte < 0x20 || byte == 0x7f) {
      shown += fmt::format("\\x{:02x}", byte);
    } else {
      shown += utf8[at];
    }
  }
  return shown;
}

std::string format_table(const std::vector<TableRow>& rows, std::size_t left_columns) {
  std::vector<std::size_t> widths;
  for (const TableRow& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t column = 0; column < row.size(); ++column) {
      widths[column] = std::max(widths[column], character_count(row[column]));
    }
  }
  std::string table;
  for (const TableRow& row : rows) {
    std::string line;
    for (std::size_t column = 0; column < row.size(); ++column) {
      const std::string padding(widths[column] - character_count(row[column]), ' ');
      line += column < left_columns ? row[column] + padding : padding + row[column];
      line += "  ";
    }
    line.erase(line.find_last_not_of(' ') + 1);
    table += line + '\n';
  }
  return table;
}

std::string wrap_lines(std::string_view text) {
  constexpr std::size_t width = 92;
  std::string lines;
  while (text.size() > width) {
    const std::size_t space = text.rfind(' ', width);
    if (space == std::string_view::npos) break;
    lines.append(text.substr(0, space)) += '\n';
    text.remove_prefix(space + 1);
  }
  return lines.append(text) += '\n';
}

void print_notices(const std::vector<std::string>& notices) {
  for (const std::string& notice : notices) {
    print_message(fmt::format("fusemax-vp: notice: {}\n", printable(notice)));
  }
}

}  // namespace fusemax
