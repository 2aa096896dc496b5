#include "fusemax/platform/cascade/syntax.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "fusemax/platform/cascade/functions.hpp"
#include "fusemax/platform/cascade/limits.hpp"
#include "fusemax/platform/cascade/source_error.hpp"
#include "fusemax/platform/cascade/tokens.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax::cascade::syntax {
namespace {

using Kind = Token::Kind;

std::size_t term_count(const Expression& expression) {
  std::size_t count = 1;
  for (const Expression& argument : expression.arguments) count += term_count(argument);
  return count;
}

class LineReader {
 public:
  explicit LineReader(const Cascade& source) : source_(source), tokens_(source) {}

  Lines read() {
    while (tokens_.next().kind != Kind::text_end) {
      if (!tokens_.at_line_end()) read_line();
      tokens_.take();
    }
    return std::move(lines_);
  }

 private:
  void read_line() {
    const Token first = tokens_.next();
    std::string_view follower = "',' or the line's end";
    if (tokens_.accept("input")) {
      read_declarations(lines_.inputs);
    } else if (tokens_.accept("output")) {
      read_declarations(lines_.outputs);
    } else if (tokens_.accept("split")) {
      read_split();
      follower = "the line's end";
    } else if (first.kind == Kind::capital_name) {
      read_assignment();
      follower = "an operator or the line's end";
    } else {
      tokens_.fail_expecting("'input', 'output', 'split' or a tensor, which starts with a capital");
    }
    if (!tokens_.at_line_end()) tokens_.fail_expecting(follower);
    // An iterative tensor has two statements. The exact count is checked with the names.
    if (lines_.assignments.size() > 2 * max_tensors) {
      fail_at(source_, first.place, fmt::format("a cascade has at most {} tensors", max_tensors));
    }
  }

  Word read_word(Kind kind, std::string_view wanted) {
    if (tokens_.next().kind != kind) tokens_.fail_expecting(wanted);
    const Token token = tokens_.take();
    return {std::string(token.text), token.place};
  }

  Word read_rank() {
    if (tokens_.next().text == "end") tokens_.fail_expecting("a rank's name");
    return read_word(Kind::small_name, "a rank, which starts with a small letter");
  }

  Index read_index() {
    const Place place = tokens_.next().place;
    if (tokens_.accept("end")) return {{"end", place}, Index::Form::end};
    Index index{read_rank()};
    if (tokens_.accept("+")) {
      if (!tokens_.accept("1")) tokens_.fail_expecting("1, as a recurrence takes single steps");
      index.form = Index::Form::next;
    } else if (tokens_.accept("=")) {
      if (!tokens_.accept("0")) tokens_.fail_expecting("0, where a recurrence starts");
      index.form = Index::Form::initial;
    }
    return index;
  }

  Access read_access() {
    Access access{read_word(Kind::capital_name, "a tensor, which starts with a capital")};
    if (!tokens_.accept("[")) return access;
    if (tokens_.next().text == "]") tokens_.fail_expecting("a rank (a scalar has no brackets)");
    do {
      access.indices.push_back(read_index());
    } while (tokens_.accept(","));
    if (!tokens_.accept("]")) tokens_.fail_expecting("',' or ']'");
    return access;
  }

  void read_declarations(std::vector<Access>& list) {
    do {
      list.push_back(read_access());
      for (const Index& index : list.back().indices) {
        if (index.form == Index::Form::plain) continue;
        fail_at(source_, index.rank.place, "a declaration takes only the names of ranks");
      }
    } while (tokens_.accept(","));
  }

  void read_split() {
    SplitLine& split = lines_.splits.emplace_back();
    split.whole = read_rank();
    tokens_.expect("into");
    split.outer = read_rank();
    tokens_.expect(",");
    split.inner = read_rank();
    if (!tokens_.accept("=")) return;
    const Word size = read_word(Kind::number, "a size");
    try {
      split.inner_size = parse_count(size.text, split.inner.text, 1, max_rank_size);
    } catch (const InputError& error) {
      fail_at(source_, size.place, error.what());
    }
  }

  void read_assignment() {
    Assignment assignment{read_access()};
    if (tokens_.accept("max")) assignment.reduction = Reduction::max;
    if (!tokens_.accept("=")) tokens_.fail_expecting("'=', which sums, or 'max='");
    terms_ = 0;
    assignment.value = read_sum(0);
    lines_.assignments.push_back(std::move(assignment));
  }

  void count_terms(std::size_t count, Place place) {
    terms_ += count;
    if (terms_ <= max_expression_terms) return;
    fail_at(source_, place,
            fmt::format("a statement has at most {} operands and operations; name a part of it",
                        max_expression_terms));
  }

  template <typename... Arguments>
  Expression term(Op op, Place place, Arguments... arguments) {
    count_terms(1, place);
    Expression expression{.op = op, .place = place};
    (expression.arguments.push_back(std::move(arguments)), ...);
    return expression;
  }

  /// Operands with `op` or its `inverse` between them, which bind from the left.
  template <typename Reader>
  Expression read_chain(Op op, Op inverse, Reader read_operand) {
    Expression chain = read_operand();
    while (tokens_.next().text == sign_of(op) || tokens_.next().text == sign_of(inverse)) {
      const Token sign = tokens_.take();
      Expression right = read_operand();
      chain = term(sign.text == sign_of(op) ? op : inverse, sign.place, std::move(chain),
                   std::move(right));
    }
    return chain;
  }

  Expression read_sum(std::size_t depth) {
    return read_chain(Op::add, Op::subtract, [&] {
      return read_chain(Op::multiply, Op::divide, [&] { return read_factor(depth); });
    });
  }

  Expression read_factor(std::size_t depth) {
    const Token first = tokens_.next();
    if (depth > max_nesting) {
      fail_at(source_, first.place,
              fmt::format("an expression nests at most {} deep", max_nesting));
    }
    if (tokens_.accept("+")) return read_factor(depth + 1);
    if (tokens_.accept("-")) {
      Expression operand = read_factor(depth + 1);
      if (operand.op != Op::number) return term(Op::negate, first.place, std::move(operand));
      return {.number = -operand.number, .place = first.place};
    }
    if (tokens_.accept("(")) {
      Expression inner = read_sum(depth + 1);
      if (!tokens_.accept(")")) tokens_.fail_expecting("an operator or ')'");
      return inner;
    }
    if (first.kind == Kind::number || first.text == "inf") return read_number();
    if (first.kind == Kind::small_name) return read_call(depth + 1);
    if (first.kind != Kind::capital_name) {
      tokens_.fail_expecting("a tensor, a number, a function or '('");
    }
    Expression read = term(Op::tensor, first.place);
    read.tensor = lines_.reads.size();
    lines_.reads.push_back(read_access());
    return read;
  }

  Expression read_number() {
    const Token token = tokens_.take();
    Expression number = term(Op::number, token.place);
    const char* last = token.text.data() + token.text.size();
    const auto [end, error] = std::from_chars(&token.text.front(), last, number.number);
    if (end != last) fail_at(source_, token.place, quote(token.text) + " is not a number");
    // From here up, a number rounds to float32's infinity.
    if (error != std::errc{} || (number.number >= 0x1.ffffffp127 && token.text != "inf")) {
      fail_at(source_, token.place, quote(token.text) + " is out of range for float32");
    }
    return number;
  }

  Expression read_size(Place place) {
    Expression size = term(Op::size, place);
    size.rank = lines_.sized_ranks.size();
    lines_.sized_ranks.push_back(read_rank());
    tokens_.expect(")");
    return size;
  }

  Expression read_call(std::size_t depth) {
    const Token name = tokens_.take();
    const auto* function = std::ranges::find(functions, name.text, &Function::name);
    const bool is_sugar = name.text == "relu" || name.text == "silu";
    if (function == functions.end() && !is_sugar && name.text != "size") fail_unknown(name);
    tokens_.expect("(");
    if (name.text == "size") return read_size(name.place);

    Expression first = read_sum(depth);
    if (!is_sugar && function->argument_count == 2) {
      tokens_.expect(",");
      do {
        Expression second = read_sum(depth);
        first = term(function->op, name.place, std::move(first), std::move(second));
      } while (tokens_.accept(","));
    } else if (name.text == "relu") {
      first = term(Op::max, name.place, std::move(first), term(Op::number, name.place));
    } else if (name.text == "silu") {
      count_terms(term_count(first), name.place);
      first = term(Op::multiply, name.place, first, term(Op::sigmoid, name.place, first));
    } else {
      first = term(function->op, name.place, std::move(first));
    }
    if (!tokens_.accept(")")) tokens_.fail_expecting("an operator or ')'");
    return first;
  }

  [[noreturn]] void fail_unknown(const Token& name) const {
    if (tokens_.next().text != "(") {
      fail_at(source_, name.place,
              fmt::format("{} is not a value: a tensor starts with a capital, and a rank's size is "
                          "size({})",
                          quote(name.text), name.text));
    }
    Names names{"size", "relu", "silu"};
    for (const Function& function : functions) names.emplace_back(function.name);
    std::ranges::sort(names);
    fail_at(source_, name.place,
            fmt::format("unknown function {}; expected {}", quote(name.text), join_names(names)));
  }

  const Cascade& source_;
  Tokens tokens_;
  Lines lines_;
  std::size_t terms_ = 0;
};

}  // namespace

Lines read_lines(const Cascade& source) { return LineReader(source).read(); }

}  // namespace fusemax::cascade::syntax
