// The words, numbers and signs of a cascade's text, one at a time.
#pragma once

#include <string>
#include <string_view>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::cascade::syntax {

struct Token {
  enum class Kind : std::uint8_t { small_name, capital_name, number, sign, line_end, text_end };

  Kind kind = Kind::line_end;
  std::string_view text;
  Place place;
};

class Tokens {
 public:
  /// `source` must outlive it.
  explicit Tokens(const Cascade& source);

  const Token& next() const { return next_; }
  bool at_line_end() const { return next_.kind >= Token::Kind::line_end; }
  Token take();
  /// Takes the next token if it is `text`.
  bool accept(std::string_view text);
  void expect(std::string_view text);
  /// "expected `wanted`, but found ...", at the next token.
  [[noreturn]] void fail_expecting(std::string_view wanted) const;

 private:
  void skip_blanks();
  std::size_t number_length() const;
  void advance();

  const Cascade& source_;
  std::string_view rest_;
  Place place_{1, 1};
  Token next_;
};

}  // namespace fusemax::cascade::syntax
