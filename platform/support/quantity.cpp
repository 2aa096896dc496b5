#include "fusemax/platform/support/quantity.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <optional>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

/// A long double holds every 64-bit integer.
struct NumberWithUnit {
  long double number = 0;
  std::string unit;  ///< In lower case.
};

[[noreturn]] void refuse_quantity(std::string_view text, std::string_view what,
                                  std::string_view expected) {
  const bool has_comma = text.find(',') != std::string_view::npos;
  throw InputError(fmt::format("{}: found {}, expected {}{}", what, quote(text), expected,
                               has_comma ? " (a comma is ambiguous in a number)" : ""));
}

std::optional<NumberWithUnit> split_number(std::string_view text) {
  std::string lower = to_lower(trim(text));
  std::erase(lower, '_');
  const char* start = lower.data() + (lower.starts_with('+') ? 1 : 0);
  const char* end = lower.data() + lower.size();
  NumberWithUnit result;
  std::from_chars_result parsed{};
  if (lower.starts_with("0x")) {
    std::uint64_t whole = 0;
    parsed = std::from_chars(start + 2, end, whole, 16);
    result.number = whole;
  } else {
    parsed = std::from_chars(start, end, result.number);
  }
  if (parsed.ec != std::errc() || !std::isfinite(result.number)) return std::nullopt;
  result.unit = trim(std::string_view(parsed.ptr, end));
  return result;
}

/// The value of "", "k", "mi" and so on. A prefix without the "i" counts in powers of `base`.
std::optional<long double> prefix_scale(std::string_view prefix, long double base) {
  if (prefix.empty()) return 1;
  const std::size_t index = std::string_view("kmgtp").find(prefix[0]);
  if (index == std::string_view::npos || (prefix.size() > 1 && prefix.substr(1) != "i")) return {};
  return std::pow(prefix.size() > 1 ? 1024.0L : base, static_cast<int>(index) + 1);
}

bool strip_suffix(std::string_view& text, std::string_view suffix) {
  if (!text.ends_with(suffix)) return false;
  text.remove_suffix(suffix.size());
  return true;
}

std::optional<long double> byte_scale(std::string_view unit) {
  const bool named = strip_suffix(unit, "bytes") || strip_suffix(unit, "b");
  return prefix_scale(unit, named ? 1000 : 1024);
}

enum class Fraction { refuse, round };

template <typename ScaleOf>
std::uint64_t parse_scaled(std::string_view text, std::string_view what, std::string_view expected,
                           Fraction fraction, ScaleOf scale_of) {
  const auto parsed = split_number(text);
  const auto scale = parsed ? scale_of(parsed->unit) : std::nullopt;
  if (!scale) refuse_quantity(text, what, expected);
  if (parsed->number < 0) refuse_quantity(text, what, "a number that is not negative");
  const long double value = parsed->number * *scale;
  const long double whole = std::round(value);
  if (whole >= 0x1p64L) refuse_quantity(text, what, "a number below 2^64");
  if (fraction == Fraction::refuse && std::abs(value - whole) > 1e-6L) {
    refuse_quantity(text, what, "a whole number");
  }
  return static_cast<std::uint64_t>(whole);
}

template <std::size_t N>
std::string format_exact(std::uint64_t value, std::uint64_t base,
                         const std::array<const char*, N>& units) {
  std::size_t unit = 0;
  for (; value != 0 && value % base == 0 && unit + 1 < N; ++unit) value /= base;
  return fmt::format("{}{}", value, units[unit]);
}

constexpr std::array byte_units{"B", "KiB", "MiB", "GiB", "TiB", "PiB"};

}  // namespace

std::uint64_t parse_count(std::string_view text, std::string_view what) {
  return parse_scaled(text, what, "a whole number such as 4096 or 4K", Fraction::refuse,
                      [](std::string_view unit) { return prefix_scale(unit, 1024); });
}

std::uint64_t parse_count(std::string_view text, std::string_view what, std::uint64_t min,
                          std::uint64_t max) {
  const auto parsed = split_number(text);
  if (!parsed || parsed->number >= 0) {
    const std::uint64_t count = parse_count(text, what);
    if (count >= min && count <= max) return count;
  }
  refuse_quantity(text, what, fmt::format("a whole number from {} to {}", min, max));
}

std::uint64_t parse_bytes(std::string_view text, std::string_view what) {
  const auto parsed = split_number(text);
  const bool has_prefix = parsed && byte_scale(parsed->unit).value_or(1) > 1;
  return parse_scaled(text, what, "a size such as 4096, 4k or 16MiB",
                      has_prefix ? Fraction::round : Fraction::refuse, byte_scale);
}

std::uint64_t parse_bytes_per_second(std::string_view text, std::string_view what) {
  // "Gb/s" may mean bits, which is eight times less.
  for (const std::string_view bits : {"Mb/s", "Gb/s", "Tb/s", "Mbps", "Gbps", "Tbps"}) {
    if (trim(text).ends_with(bits)) refuse_quantity(text, what, "bytes, not bits: GB/s or GiB/s");
  }
  return parse_scaled(text, what, "a rate such as 400GiB/s", Fraction::round,
                      [](std::string_view unit) {
                        if (!strip_suffix(unit, "/s")) strip_suffix(unit, "ps");
                        return byte_scale(trim(unit));
                      });
}

std::uint64_t parse_hertz(std::string_view text, std::string_view what) {
  return parse_scaled(text, what, "a frequency such as 940MHz", Fraction::round,
                      [](std::string_view unit) {
                        strip_suffix(unit, "hz");
                        return prefix_scale(unit, 1000);
                      });
}

double parse_seconds(std::string_view text, std::string_view what) {
  constexpr std::array<std::pair<std::string_view, long double>, 6> units{
      {{"s", 1}, {"ms", 1e-3L}, {"us", 1e-6L}, {"\u00b5s", 1e-6L}, {"ns", 1e-9L}, {"ps", 1e-12L}}};
  if (const auto parsed = split_number(text); parsed && parsed->number >= 0) {
    if (parsed->number == 0 && parsed->unit.empty()) return 0;
    for (const auto& [unit, scale] : units) {
      const auto seconds = static_cast<double>(parsed->number * scale);
      if (parsed->unit == unit && std::isfinite(seconds)) return seconds;
    }
  }
  refuse_quantity(text, what, "a time with its unit, such as 10us or 2ms");
}

double parse_real(std::string_view text, std::string_view what) {
  std::string_view digits = trim(text);
  if (digits.starts_with('+')) digits.remove_prefix(1);
  double value = 0;
  const char* const first = digits.empty() ? "" : &digits.front();
  const auto [end, error] = std::from_chars(first, first + digits.size(), value);
  if (error != std::errc() || end != first + digits.size() || !std::isfinite(value)) {
    refuse_quantity(text, what, "a finite number");
  }
  return value;
}

bool parse_bool(std::string_view text, std::string_view what) {
  const std::string word = to_lower(trim(text));
  if (word == "true" || word == "on" || word == "yes" || word == "1") return true;
  if (word == "false" || word == "off" || word == "no" || word == "0") return false;
  refuse_quantity(text, what, "true or false");
}

std::string format_exact_count(std::uint64_t count) {
  return format_exact(count, 1024, std::array{"", "K", "M", "G", "T"});
}

std::string format_exact_bytes(std::uint64_t bytes) {
  return format_exact(bytes, 1024, byte_units);
}

std::string format_exact_hertz(std::uint64_t hertz) {
  return format_exact(hertz, 1000, std::array{"Hz", "kHz", "MHz", "GHz"});
}

std::string format_bytes(std::uint64_t bytes) {
  auto value = static_cast<double>(bytes);
  std::size_t unit = 0;
  for (; value >= 1024 && unit + 1 < byte_units.size(); ++unit) value /= 1024;
  return fmt::format("{:.{}g} {}", value, value < 999.5 ? 3 : 5, byte_units[unit]);
}

std::string format_seconds(double seconds) {
  constexpr std::array units{"s", "ms", "us", "ns"};
  if (seconds >= 999.5) return fmt::format("{:.0f} s", seconds);
  std::size_t unit = 0;
  for (; seconds > 0 && seconds < 0.9995 && unit + 1 < units.size(); ++unit) seconds *= 1000;
  return fmt::format("{:.3g} {}", seconds, units[unit]);
}

}  // namespace fusemax
