#include "fusemax/platform/support/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <boost/locale/utf.hpp>
#include <iterator>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/input_file.hpp"

namespace fusemax {
namespace {

namespace utf = boost::locale::utf;
using namespace std::string_view_literals;

template <typename Unit>
std::string decode_wide(std::string_view bytes, bool big_endian, std::string_view name) {
  const auto fail = [&] {
    return InputError(fmt::format("{} starts like UTF-{} text but is not valid; save it as UTF-8",
                                  name, 8 * sizeof(Unit)));
  };
  if (bytes.size() % sizeof(Unit) != 0) throw fail();
  std::basic_string<Unit> units(bytes.size() / sizeof(Unit), 0);
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    const std::size_t place = big_endian ? sizeof(Unit) - 1 - i % sizeof(Unit) : i % sizeof(Unit);
    units[i / sizeof(Unit)] |= static_cast<Unit>(static_cast<unsigned char>(bytes[i])) << 8 * place;
  }
  std::string text;
  for (auto next = units.begin(); next != units.end();) {
    const utf::code_point point = utf::utf_traits<Unit>::decode(next, units.end());
    if (point == utf::illegal || point == utf::incomplete) throw fail();
    utf::utf_traits<char>::encode(point, std::back_inserter(text));
  }
  return text;
}

std::string decode_by_mark(std::string_view bytes, std::string_view name) {
  // With no mark, the zero bytes of a first character in ASCII show the width and the order.
  std::string zeros;
  for (const char byte : bytes.substr(0, 4)) zeros += byte == '\0' ? '0' : 'x';
  if (bytes.starts_with("\xff\xfe\0\0"sv) || zeros == "x000") {
    return decode_wide<char32_t>(bytes, false, name);
  }
  if (bytes.starts_with("\0\0\xfe\xff"sv) || zeros == "000x") {
    return decode_wide<char32_t>(bytes, true, name);
  }
  if (bytes.starts_with("\xff\xfe") || zeros.starts_with("x0")) {
    return decode_wide<char16_t>(bytes, false, name);
  }
  if (bytes.starts_with("\xfe\xff") || zeros.starts_with("0x")) {
    return decode_wide<char16_t>(bytes, true, name);
  }
  return to_valid_utf8(bytes);
}

}  // namespace

std::string to_valid_utf8(std::string_view bytes) {
  std::string text;
  text.reserve(bytes.size());
  for (auto next = bytes.begin(); next != bytes.end();) {
    const auto start = next;
    utf::code_point point = utf::utf_traits<char>::decode(next, bytes.end());
    if (point == utf::illegal || point == utf::incomplete) {
      point = static_cast<unsigned char>(*start);
      next = start + 1;
    }
    utf::utf_traits<char>::encode(point, std::back_inserter(text));
  }
  return text;
}

std::string decode_text(std::string_view bytes, std::string_view name) {
  const std::string decoded = decode_by_mark(bytes, name);
  std::string_view rest = decoded;
  while (rest.starts_with("\xef\xbb\xbf")) rest.remove_prefix(3);
  if (rest.ends_with('\x1a')) rest.remove_suffix(1);  // The end-of-file mark of DOS tools.
  if (rest.find('\0') != std::string_view::npos) {
    throw InputError(fmt::format("{} holds binary data; expected text", name));
  }
  std::string text;
  text.reserve(rest.size());
  for (std::size_t i = 0; i < rest.size(); ++i) {
    if (rest.substr(i, 2) != "\r\n") text += rest[i] == '\r' ? '\n' : rest[i];
  }
  return text;
}

std::string read_text_file(const std::filesystem::path& path, std::uint64_t max_bytes) {
  return decode_text(read_file(path, max_bytes), path.string());
}

std::string to_lower(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter += 'a' - 'A';
  }
  return lower;
}

std::vector<std::string_view> split_at_commas(std::string_view text) {
  std::vector<std::string_view> items;
  for (std::size_t first = 0; first <= text.size(); first += items.back().size() + 1) {
    items.push_back(text.substr(first, text.find(',', first) - first));
  }
  return items;
}

std::string_view trim(std::string_view text) {
  const auto is_visible_ascii = [](char letter) { return letter > ' ' && letter <= '~'; };
  if (text.empty() || (is_visible_ascii(text.front()) && is_visible_ascii(text.back())))
    return text;
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : {" ", "\t", "\n", "\r", "\u00a0", "\u202f"}) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string quote(std::string_view text) {
  constexpr std::size_t max_bytes = 120;
  std::string result = "'";
  for (const char letter : to_valid_utf8(text.substr(0, max_bytes))) {
    const auto code = static_cast<unsigned char>(letter);
    result += code < 0x20 || code == 0x7f ? fmt::format("\\x{:02x}", code) : std::string(1, letter);
  }
  return result + (text.size() > max_bytes ? "...'" : "'");
}

}  // namespace fusemax
