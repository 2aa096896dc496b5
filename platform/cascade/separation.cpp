#include "fusemax/platform/cascade/separation.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <utility>

#include "fusemax/platform/cascade/expressions.hpp"
#include "fusemax/platform/cascade/printer.hpp"

namespace fusemax::cascade {
namespace {

constexpr std::size_t most_terms = 8;

void append(std::vector<Expression>& list, const std::vector<Expression>& more) {
  list.insert(list.end(), more.begin(), more.end());
}

Term combined(Op op, Term a, const Term& b) {
  const bool divides = op == Op::divide;
  if (b.early) {
    a.early = a.early || divides ? apply(op, a.early.value_or(number_of(1)), *b.early) : *b.early;
  }
  append(a.multipliers, divides ? b.divisors : b.multipliers);
  append(a.divisors, divides ? b.multipliers : b.divisors);
  append(a.corrections, divides ? b.inverse_corrections : b.corrections);
  append(a.inverse_corrections, divides ? b.corrections : b.inverse_corrections);
  a.is_negative = a.is_negative != b.is_negative;
  return a;
}

std::vector<Term> negated(std::vector<Term> terms) {
  for (Term& term : terms) term.is_negative = !term.is_negative;
  return terms;
}

}  // namespace

Expression with_waiting_factors(const Term& term, std::optional<Expression> early) {
  for (const Expression& factor : term.multipliers) {
    early = early ? apply(Op::multiply, std::move(*early), factor) : factor;
  }
  Expression value = early.value_or(number_of(1));
  for (const Expression& divisor : term.divisors) {
    value = apply(Op::divide, std::move(value), divisor);
  }
  return value;
}

void accumulate(std::optional<Expression>& sum, Expression value, bool is_negative) {
  if (sum) {
    sum = apply(is_negative ? Op::subtract : Op::add, std::move(*sum), std::move(value));
  } else {
    sum = is_negative ? apply(Op::negate, std::move(value)) : std::move(value);
  }
}

RankSet rank_set(const Cascade& cascade, const std::vector<Expression>& expressions) {
  RankSet ranks = 0;
  for (const Expression& expression : expressions) ranks |= rank_set(cascade, expression);
  return ranks;
}

bool Separator::is_late(const Expression& expression) const {
  // Of a new tensor, nothing is known.
  return std::ranges::any_of(reads_of(expression), [&](const Expression* read) {
    return draft_.is_new(read->tensor) || (passes_.needs(*read) & late_).any();
  });
}

bool Separator::varies(const Expression& expression) const {
  const Cascade& cascade = draft_.cascade();
  return (rank_set(cascade, expression) & rank_set(cascade, std::vector{rank_})) != 0;
}

std::vector<Term> Separator::separate(const Expression& expression, const std::string& name) {
  if (steps_left_-- == 0) throw NoRewrite();
  if (!is_late(expression)) return {{.early = expression}};
  if (!varies(expression)) return {{.multipliers = {expression}}};
  switch (expression.op) {
    case Op::negate:
      return negated(separate(expression.arguments[0], name));
    case Op::add:
    case Op::subtract:
      return separate_sum(expression, name);
    case Op::multiply:
    case Op::divide:
      return separate_product(expression, name);
    case Op::tensor:
      return separate_read(expression);
    case Op::exp:
      return {separate_exponential(expression.arguments[0], name)};
    default:
      throw NoRewrite();
  }
}

std::vector<Term> Separator::separate_sum(const Expression& sum, const std::string& name) {
  std::vector<Term> terms = separate(sum.arguments[0], name);
  std::vector<Term> more = separate(sum.arguments[1], name);
  if (sum.op == Op::subtract) more = negated(std::move(more));
  terms.insert(terms.end(), more.begin(), more.end());
  // X - Mean is written to keep digits that two separate sums would lose.
  const auto is_offset = [&](const Term& term) {
    return term.waits() && !(term.early && varies(*term.early));
  };
  if (terms.size() > most_terms || (!is_in_exponent_ && std::ranges::any_of(terms, is_offset))) {
    throw NoRewrite();
  }
  return terms;
}

std::vector<Term> Separator::separate_product(const Expression& product, const std::string& name) {
  const std::vector<Term> left = separate(product.arguments[0], name);
  const std::vector<Term> right = separate(product.arguments[1], name);
  // Multiplying out two sums, as in a variance, would lose digits too.
  if (right.size() > 1 && (left.size() > 1 || product.op == Op::divide)) throw NoRewrite();
  std::vector<Term> terms;
  for (const Term& a : left) {
    for (const Term& b : right) terms.push_back(combined(product.op, a, b));
  }
  return terms;
}

std::vector<Term> Separator::separate_read(const Expression& read) {
  const Statement* found = definition_of(draft_.cascade(), read.tensor);
  if (found == nullptr) throw NoRewrite();
  const Statement definition = *found;
  const std::string name = draft_.cascade().tensors[read.tensor].name;
  if (reduced_ranks(draft_.cascade(), definition) == 0) return separate(definition.value, name);
  if (definition.reduction != Reduction::sum) throw NoRewrite();

  // A factor leaves a sum over other ranks, or over a tile, if it is constant along them too.
  std::vector<Term> terms = separate(definition.value, name);
  for (Term& term : terms) {
    const Cascade& cascade = draft_.cascade();
    const RankSet reduced = reduced_ranks(cascade, definition);
    const RankSet outside = rank_set(cascade, term.multipliers) | rank_set(cascade, term.divisors) |
                            rank_set(cascade, term.corrections) |
                            rank_set(cascade, term.inverse_corrections);
    const RankSet inside = term.early ? rank_set(cascade, *term.early) : 0;
    if ((outside & reduced) != 0 || (reduced & ~inside) != 0) throw NoRewrite();
    term.early =
        read_of(draft_.define(name + "_early", left_ranks(cascade, definition), *term.early));
  }
  return terms;
}

Expression Separator::without_scale(Expression exponent, Scale& scale) const {
  const Cascade& cascade = draft_.cascade();
  const Expression* value = inlined(cascade, exponent);
  if (value != nullptr && is_late(exponent)) return without_scale(*value, scale);
  if (exponent.op != Op::multiply && exponent.op != Op::divide) return exponent;
  for (std::size_t side = exponent.op == Op::divide ? 1 : 0; side < 2; ++side) {
    const Expression& factor = exponent.arguments[side];
    if (varies(factor) || !is_positive_constant(cascade, factor)) continue;
    scale.emplace(scale.begin(), exponent.op, factor);
    return without_scale(exponent.arguments[1 - side], scale);
  }
  return exponent;
}

/// The statement that takes the maximum of `score` over the rank, if `offset` subtracts just that.
std::optional<StatementId> Separator::maximum_of(const Expression& score,
                                                 const Expression& offset) const {
  const Cascade& cascade = draft_.cascade();
  const RankSet parts = rank_set(cascade, std::vector{rank_});
  const std::string wanted = canonical_text(cascade, score);
  const std::string subtracted = canonical_text(cascade, offset);
  const auto is_maximum = [&](const Statement* statement) {
    return statement != nullptr && statement->reduction == Reduction::max &&
           (reduced_ranks(cascade, *statement) & ~parts) == 0;
  };
  for (StatementId id = 0; id < cascade.statements.size(); ++id) {
    const Expression read = read_of(cascade.statements[id].tensor);
    const Statement* level = definition_of(cascade, read.tensor);
    if (!is_maximum(level) || varies(read) ||
        canonical_text(cascade, apply(Op::negate, read)) != subtracted) {
      continue;
    }
    // It may be a maximum of the tiles' maxima.
    while (is_maximum(level)) {
      if (canonical_text(cascade, level->value) == wanted) return id;
      level = level->value.op == Op::tensor ? definition_of(cascade, level->value.tensor) : nullptr;
    }
  }
  return std::nullopt;
}

RunningMaxima::Maximum Separator::running_maximum(const Expression& score,
                                                  const std::string& name) {
  const RankId outer = draft_.split(rank_);
  const Cascade& cascade = draft_.cascade();
  const RankSet ranks = rank_set(cascade, score);
  if ((ranks & bit_of(outer)) == 0) throw NoRewrite();
  const RankSet whole = rank_set(cascade, std::vector{rank_});
  const std::pair key(canonical_text(cascade, score), ranks & ~whole);
  if (const auto known = maxima_.by_score.find(key); known != maxima_.by_score.end()) {
    if (rank_set(cascade, known->second.score) == ranks) return known->second;
  }

  const RankSet per_tile = (ranks & ~whole) | bit_of(outer);
  const Expression named =
      score.op == Op::tensor ? score : read_of(draft_.define(name + "_of", ranks, score));
  const Expression local =
      ranks == per_tile ? named
                        : read_of(draft_.define(name + "_tile", per_tile, named, Reduction::max));
  // From -inf, a first tile that is all -inf would give exp(-inf - -inf), which is NaN.
  const TensorId running =
      draft_.start(name + "_run", per_tile, outer, std::numeric_limits<float>::lowest());
  draft_.define_next(running, apply(Op::max, read_of(running), local));
  maxima_.explanations.push_back(fmt::format(
      "{} is the running maximum of {}, which the exponentials subtract. It starts at float32's "
      "lowest value, so that scores of -inf give no NaN.",
      cascade.tensors[running].name, print(cascade, score)));
  return maxima_.by_score[key] = {named, running};
}

/// exp(score + offset) = exp(score - maximum) * exp(maximum + offset), for any maximum. The second
/// factor is 1 if the offset subtracted the true maximum.
Term Separator::separate_exponential(Expression exponent, const std::string& name) {
  if (std::exchange(is_in_exponent_, true)) throw NoRewrite();
  Scale scale;
  std::optional<Expression> score;
  std::optional<Expression> offset;
  std::optional<Expression> before_offset;
  std::optional<Expression> after_offset;
  for (const Term& term : separate(without_scale(std::move(exponent), scale), name)) {
    if (term.waits() && term.early && varies(*term.early)) throw NoRewrite();
    accumulate(term.waits() ? offset : score, with_waiting_factors(term, term.early),
               term.is_negative);
    if (term.waits()) continue;
    accumulate(offset ? after_offset : before_offset, *term.early, term.is_negative);
  }
  is_in_exponent_ = false;
  if (!score || !offset) throw NoRewrite();
  // In X - max(X) + C, a large X would absorb C if the two were added first.
  if (before_offset && maximum_of(*before_offset, *offset)) {
    score = before_offset;
  } else {
    after_offset.reset();
  }

  const auto exponential = [&](Op op, Expression a, Expression b,
                               const std::optional<Expression>& added = {}) {
    Expression value = apply(op, std::move(a), std::move(b));
    if (added) value = apply(Op::add, std::move(value), *added);
    for (const auto& [scale_op, factor] : scale) value = apply(scale_op, std::move(value), factor);
    return apply(Op::exp, std::move(value));
  };
  const auto named = [&](const std::string& wanted, const Expression& value) {
    return read_of(draft_.define(wanted, rank_set(draft_.cascade(), value), value));
  };
  const auto replaced = maximum_of(*score, *offset);
  const std::string base =
      replaced ? draft_.cascade().tensors[draft_.cascade().statements[*replaced].tensor].name
               : name + "_max";
  const auto [shared_score, running] = running_maximum(*score, base);
  const Expression next = read_of(running, Step::next);
  Term term{.early =
                named(name + "_exp", exponential(Op::subtract, shared_score, next, after_offset))};
  term.corrections = {named(base + "_fix", exponential(Op::subtract, read_of(running), next))};
  if (!replaced) {
    const bool subtracts = offset->op == Op::negate;
    term.multipliers = {named(
        name + "_rest", exponential(subtracts ? Op::subtract : Op::add, read_of(running, Step::end),
                                    subtracts ? offset->arguments[0] : *offset))};
  }
  return term;
}

}  // namespace fusemax::cascade
