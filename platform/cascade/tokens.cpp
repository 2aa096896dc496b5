#include "fusemax/platform/cascade/tokens.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fusemax/platform/cascade/limits.hpp"
#include "fusemax/platform/cascade/source_error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax::cascade::syntax {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_small(char c) { return c >= 'a' && c <= 'z'; }
bool is_capital(char c) { return c >= 'A' && c <= 'Z'; }
bool is_in_name(char c) { return is_digit(c) || is_small(c) || is_capital(c) || c == '_'; }

std::string_view first_character(std::string_view text) {
  std::size_t length = 1;
  while (length < text.size() && continues_character(text[length])) ++length;
  return text.substr(0, length);
}

std::string_view hint_for_character(std::string_view character) {
  if (character == "\u00d7" || character == "\u00b7" || character == "@") return "; write '*'";
  if (character == "\u2212" || character == "\u2013") return "; write '-'";
  if (character == "\u221e") return "; write 'inf'";
  if (character == "^") return "; write a power as a product, or use exp()";
  if (character == ";") return "; a line is one statement";
  return {};
}

}  // namespace

Tokens::Tokens(const Cascade& source) : source_(source), rest_(source.text) { advance(); }

Token Tokens::take() {
  const Token taken = next_;
  advance();
  return taken;
}

bool Tokens::accept(std::string_view text) {
  if (next_.text != text) return false;
  advance();
  return true;
}

void Tokens::expect(std::string_view text) {
  if (!accept(text)) fail_expecting(quote(text));
}

void Tokens::fail_expecting(std::string_view wanted) const {
  fail_at(source_, next_.place,
          fmt::format("expected {}, but {}", wanted,
                      at_line_end() ? "the line ends" : "found " + quote(next_.text)));
}

void Tokens::skip_blanks() {
  constexpr std::string_view no_break_space = "\u00a0";
  while (rest_.starts_with(' ') || rest_.starts_with('\t') || rest_.starts_with(no_break_space)) {
    const std::size_t length = first_character(rest_).size();
    rest_.remove_prefix(length);
    place_.column += length;
  }
  // A comment takes no columns, so that an error at a line's end points in front of it.
  if (rest_.starts_with('#')) rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size()));
}

/// Letters that follow count too, so that "2x" is one bad number.
std::size_t Tokens::number_length() const {
  std::size_t length = 1;
  for (; length < rest_.size(); ++length) {
    const char c = rest_[length];
    const bool after_e = rest_[length - 1] == 'e' || rest_[length - 1] == 'E';
    if (!is_in_name(c) && c != '.' && !(after_e && (c == '-' || c == '+'))) break;
  }
  return length;
}

void Tokens::advance() {
  using enum Token::Kind;
  skip_blanks();
  next_ = {.kind = text_end, .place = place_};
  if (rest_.empty()) return;
  const char first = rest_.front();
  std::size_t length = 1;
  if (first == '\n') {
    next_.kind = line_end;
  } else if (is_small(first) || is_capital(first)) {
    next_.kind = is_small(first) ? small_name : capital_name;
    length = std::ranges::find_if_not(rest_, is_in_name) - rest_.begin();
    if (length > max_name_bytes) {
      fail_at(source_, place_, fmt::format("a name has at most {} characters", max_name_bytes));
    }
  } else if (is_digit(first) || (first == '.' && rest_.size() > 1 && is_digit(rest_[1]))) {
    next_.kind = number;
    length = number_length();
  } else if (std::string_view("+-*/()[],=").find(first) != std::string_view::npos) {
    next_.kind = sign;
  } else {
    const std::string_view character = first_character(rest_);
    fail_at(source_, place_,
            fmt::format("unexpected {}{}", quote(character), hint_for_character(character)));
  }
  next_.text = rest_.substr(0, length);
  rest_.remove_prefix(length);
  place_.column += length;
  if (first == '\n') place_ = {place_.line + 1, 1};
}

}  // namespace fusemax::cascade::syntax
