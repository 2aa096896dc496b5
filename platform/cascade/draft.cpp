#include "fusemax/platform/cascade/draft.hpp"

#include <algorithm>
#include <numeric>

#include "fusemax/platform/cascade/expressions.hpp"
#include "fusemax/platform/cascade/limits.hpp"
#include "fusemax/platform/cascade/printer.hpp"

namespace fusemax::cascade {
namespace {

/// Cut to fit, and with a number if it is taken.
template <typename IsTaken>
std::string unused_name(const std::string& wanted, IsTaken is_taken) {
  for (int number = 1;; ++number) {
    const std::string suffix = number == 1 ? "" : "_" + std::to_string(number);
    std::string name = wanted.substr(0, max_name_bytes - suffix.size()) + suffix;
    if (!is_taken(name)) return name;
  }
}

}  // namespace

std::set<TensorId> unused_tensors(const Cascade& cascade) {
  std::set<TensorId> unused;
  std::vector<TensorId> open;
  for (TensorId id = 0; id < cascade.tensors.size(); ++id) {
    if (cascade.tensors[id].is_output) {
      open.push_back(id);
    } else if (!cascade.tensors[id].is_input) {
      unused.insert(id);
    }
  }
  while (!open.empty()) {
    const TensorId tensor = open.back();
    open.pop_back();
    for (const Statement& statement : cascade.statements) {
      if (statement.tensor != tensor) continue;
      for (const Expression* read : reads_of(statement.value)) {
        if (unused.erase(read->tensor) != 0) open.push_back(read->tensor);
      }
    }
  }
  return unused;
}

Draft::Draft(Cascade cascade)
    : cascade_(std::move(cascade)),
      first_new_statement_(cascade_.statements.size()),
      is_redefined_(cascade_.tensors.size()),
      text_order_(first_new_statement_) {
  cascade_.text.clear();  // A draft is copied often.
  std::iota(text_order_.begin(), text_order_.end(), 0);
}

RankId Draft::split(RankId rank) {
  if (const Split* known = split_of(cascade_, rank)) return known->outer;
  if (std::ranges::any_of(cascade_.tensors,
                          [&](const Tensor& tensor) { return tensor.iterative_rank == rank; })) {
    return rank;
  }
  if (cascade_.ranks.size() + 2 > max_ranks) throw NoRewrite();
  const RankId outer = cascade_.ranks.size();
  for (const char* digit : {"1", "0"}) {
    cascade_.ranks.push_back(unused_name(cascade_.ranks[rank] + digit, [&](const auto& name) {
      return std::ranges::count(cascade_.ranks, name) != 0;
    }));
  }
  cascade_.splits.push_back({rank, outer, outer + 1, std::nullopt});
  return outer;
}

TensorId Draft::add_tensor(const std::string& name, RankSet ranks,
                           std::optional<RankId> iterative) {
  if (cascade_.tensors.size() >= 2 * max_tensors) throw NoRewrite();
  Tensor tensor{.name = unused_name(name,
                                    [&](const auto& candidate) {
                                      return std::ranges::count(cascade_.tensors, candidate,
                                                                &Tensor::name) != 0;
                                    }),
                .iterative_rank = iterative};
  // First the ranks that the rewritten statement reduces, and then its left side's.
  const Statement& target = cascade_.statements[target_];
  const RankSet left = left_ranks(cascade_, target);
  std::vector<RankId> all(cascade_.ranks.size());
  std::iota(all.begin(), all.end(), 0);
  std::erase_if(all, [&](RankId rank) { return (left & bit_of(rank)) != 0; });
  std::ranges::stable_partition(all, [&](RankId rank) { return !is_part(cascade_, rank); });
  const std::vector<RankId>& last = cascade_.tensors[target.tensor].ranks;
  std::erase_if(all, [&](RankId rank) { return std::ranges::count(last, rank) != 0; });
  all.insert(all.end(), last.begin(), last.end());
  for (const RankId rank : as_parts(cascade_, all)) {
    if ((ranks & bit_of(rank)) != 0) tensor.ranks.push_back(rank);
    ranks &= ~bit_of(rank);
  }
  tensor.ranks = as_wholes(cascade_, tensor.ranks, iterative_set(tensor));
  cascade_.tensors.push_back(std::move(tensor));
  return cascade_.tensors.size() - 1;
}

void Draft::add_statement(Statement statement) {
  text_order_.insert(std::ranges::find(text_order_, target_), cascade_.statements.size());
  cascade_.statements.push_back(std::move(statement));
}

TensorId Draft::define(const std::string& name, RankSet ranks, Expression value,
                       Reduction reduction) {
  const std::string text = print(cascade_, value);
  for (StatementId id = first_new_statement_; id < cascade_.statements.size(); ++id) {
    const Statement& earlier = cascade_.statements[id];
    if (earlier.reduction == reduction && !cascade_.tensors[earlier.tensor].iterative_rank &&
        left_ranks(cascade_, earlier) == ranks && print(cascade_, earlier.value) == text) {
      return earlier.tensor;
    }
  }
  const TensorId tensor = add_tensor(name, ranks, std::nullopt);
  add_statement({.tensor = tensor, .reduction = reduction, .value = std::move(value)});
  return tensor;
}

TensorId Draft::start(const std::string& name, RankSet ranks, RankId iterative, double initial) {
  const TensorId tensor = add_tensor(name, ranks, iterative);
  add_statement({.tensor = tensor, .is_initial = true, .value = number_of(initial)});
  return tensor;
}

void Draft::define_next(TensorId tensor, Expression value) {
  add_statement({.tensor = tensor, .value = std::move(value)});
}

void Draft::redefine(StatementId statement, Expression value) {
  cascade_.statements[statement].value = std::move(value);
  is_redefined_[cascade_.statements[statement].tensor] = true;
}

/// Reads the original where a rewritten statement has become a mere copy.
void Draft::skip_copies(Expression& expression) const {
  for (Expression& argument : expression.arguments) skip_copies(argument);
  const Expression* value = inlined(cascade_, expression);
  if (value != nullptr && value->op == Op::tensor && !is_new(expression.tensor) &&
      is_redefined_[expression.tensor] &&
      rank_set(cascade_, *value) == rank_set(cascade_, expression)) {
    expression = *value;
  }
}

std::string Draft::text() const {
  Cascade finished = cascade_;
  finished.statements.clear();
  for (const StatementId id : text_order_) {
    skip_copies(finished.statements.emplace_back(cascade_.statements[id]).value);
  }
  const std::set<TensorId> unused = unused_tensors(finished);
  std::erase_if(finished.statements,
                [&](const Statement& statement) { return unused.contains(statement.tensor); });
  RankSet used = 0;
  for (TensorId id = 0; id < finished.tensors.size(); ++id) {
    if (!unused.contains(id)) used |= rank_set(finished, finished.tensors[id].ranks);
  }
  std::erase_if(finished.splits, [&](const Split& split) {
    return (used & (bit_of(split.outer) | bit_of(split.inner))) == 0;
  });
  return print(finished);
}

}  // namespace fusemax::cascade
