#include "fusemax/platform/cascade/analysis.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "fusemax/platform/support/names.hpp"

namespace fusemax::cascade {
namespace {

void count_operations(const Cascade& cascade, const Expression& expression, Analysis& analysis) {
  if (expression.arguments.empty()) return;
  ++analysis.operations[expression.op][rank_set(cascade, expression)];
  for (const Expression& argument : expression.arguments) {
    count_operations(cascade, argument, analysis);
  }
}

/// Both parts together are their whole rank.
std::vector<RankId> factors_of(const Cascade& cascade, RankSet ranks) {
  for (const Split& split : cascade.splits) {
    const RankSet parts = bit_of(split.outer) | bit_of(split.inner);
    if ((ranks & parts) == parts) ranks = (ranks & ~parts) | bit_of(split.whole);
  }
  return members_of(ranks);
}

}  // namespace

Analysis analyse(const Cascade& cascade) {
  Analysis analysis{.footprints = std::vector<RankSet>(cascade.tensors.size())};
  const std::vector<Stage> order = evaluation_order(cascade);
  for (RankId rank = 0; rank < cascade.ranks.size(); ++rank) {
    const Passes passes(cascade, order, rank);
    RankPasses& found = analysis.ranks.emplace_back(RankPasses{.rank = rank});
    found.passes.resize(passes.count());
    for (const StatementId id : flattened(order)) {
      if (passes.walks(id)) found.passes[passes.pass_of(id) - 1].push_back(id);
    }
    for (unsigned pass = 2; pass <= passes.count(); ++pass) {
      found.dependences.push_back(passes.dependence_forcing(pass));
    }
    const TensorSet held = passes.held_tensors();
    for (TensorId id = 0; id < cascade.tensors.size(); ++id) {
      if (held[id]) analysis.footprints[id] |= rank_set(cascade, std::vector{rank});
    }
  }
  for (const Statement& statement : cascade.statements) {
    count_operations(cascade, statement.value, analysis);
    if (reduced_ranks(cascade, statement) == 0) continue;
    const Op op = statement.reduction == Reduction::sum ? Op::add : Op::max;
    ++analysis.operations[op][rank_set(cascade, statement.value)];
  }
  return analysis;
}

std::string print(const Cascade& cascade, const Formula& formula) {
  std::vector<std::pair<RankSet, std::uint64_t>> terms(formula.begin(), formula.end());
  std::ranges::stable_sort(terms, std::greater(),
                           [](const auto& term) { return std::popcount(term.first); });
  Names texts;
  for (const auto& [ranks, count] : terms) {
    Names factors = rank_names(cascade, factors_of(cascade, ranks));
    std::ranges::sort(factors);
    if (count != 1 || ranks == 0) factors.insert(factors.begin(), std::to_string(count));
    texts.push_back(fmt::format("{}", fmt::join(factors, "*")));
  }
  return fmt::format("{}", fmt::join(texts, " + "));
}

double evaluate(const Cascade& cascade, const Formula& formula, const RankSizes& sizes) {
  double sum = 0;
  for (const auto& [ranks, count] : formula) {
    auto product = static_cast<double>(count);
    for (const RankId rank : factors_of(cascade, ranks))
      product *= static_cast<double>(sizes[rank]);
    sum += product;
  }
  return sum;
}

std::string explain(const Cascade& cascade, RankId rank, const Dependence& dependence) {
  const Statement& finished = cascade.statements[dependence.finished];
  const Tensor& reduction = cascade.tensors[finished.tensor];
  const bool is_recurrence = !finished.is_initial &&
                             (iterative_set(reduction) & rank_set(cascade, std::vector{rank})) != 0;
  Names revisited;
  for (const TensorId id : dependence.revisited) revisited.push_back(cascade.tensors[id].name);
  return fmt::format("{} needs {}, a finished {} over {}, and {} again",
                     cascade.tensors[cascade.statements[dependence.statement].tensor].name,
                     reduction.name,
                     is_recurrence                          ? "recurrence"
                     : finished.reduction == Reduction::sum ? "sum"
                                                            : "maximum",
                     cascade.ranks[rank], join_names(revisited, "and"));
}

}  // namespace fusemax::cascade
