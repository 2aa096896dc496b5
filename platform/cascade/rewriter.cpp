#include "fusemax/platform/cascade/rewriter.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fusemax/platform/cascade/expressions.hpp"
#include "fusemax/platform/cascade/parser.hpp"
#include "fusemax/platform/cascade/printer.hpp"
#include "fusemax/platform/cascade/separation.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"
#include "fusemax/platform/support/names.hpp"

namespace fusemax::cascade {
namespace {

/// Rewrites one sum over a rank so that only constant factors wait for what is late.
class SumRewriter {
 public:
  SumRewriter(Draft& draft, RunningMaxima& maxima, StatementId id, RankId rank)
      : draft_(draft),
        cascade_(draft.cascade()),
        maxima_(maxima),
        id_(id),
        rank_(rank),
        statement_(cascade_.statements[id]),
        name_(cascade_.tensors[statement_.tensor].name) {}

  void rewrite(Separator& separator) {
    draft_.work_on(id_);
    const std::vector<Term> terms = separator.separate(statement_.value, name_);
    std::optional<Expression> total;
    for (const Term& term : terms) {
      const bool is_plain = terms.size() == 1 && !term.waits();
      Expression value = summed(term, is_plain ? name_ : name_ + "_sum");
      const RankSet ranks = rank_set(cascade_, value);
      const RankSet left = left_ranks(cascade_, statement_);
      // What is left to reduce here would multiply the other terms.
      if (terms.size() > 1 && (ranks & ~left) != 0) {
        value = read_of(draft_.define(name_ + "_term", left, std::move(value)));
      }
      accumulate(total, std::move(value), term.is_negative);
    }
    draft_.redefine(id_, std::move(*total));
  }

 private:
  /// The term summed over every rank along which its waiting factors are constant.
  Expression summed(Term term, const std::string& name) {
    const RankSet reduced = reduced_ranks(cascade_, statement_);
    const RankSet inside = term.early ? rank_set(cascade_, *term.early) : 0;
    const RankSet outside =
        rank_set(cascade_, term.multipliers) | rank_set(cascade_, term.divisors);
    if (!term.inverse_corrections.empty()) throw NoRewrite();
    explain_deferral(term);
    for (const RankId rank : repeated_ranks(inside, outside)) {
      term.multipliers.push_back({.op = Op::size, .rank = rank});
    }
    if (!term.corrections.empty()) {
      const RankSet summed = reduced & ~outside & ~rank_set(cascade_, term.corrections);
      return with_waiting_factors(term, running_sum(term, inside & ~summed, name));
    }
    if ((inside & reduced & ~outside) == 0) return with_waiting_factors(term, term.early);
    return with_waiting_factors(
        term, read_of(draft_.define(name, inside & ~(reduced & ~outside), *term.early)));
  }

  /// The reduced ranks that a term lacks: it is added once for each of their coordinates.
  std::vector<RankId> repeated_ranks(RankSet inside, RankSet outside) const {
    const RankSet reduced = reduced_ranks(cascade_, statement_);
    RankSet lacked = reduced & ~inside & ~outside;
    for (const Split& split : cascade_.splits) {
      const RankSet parts = bit_of(split.outer) | bit_of(split.inner);
      if ((walked_ranks(cascade_, statement_) & parts) != parts || (reduced & parts) == 0) continue;
      // A short last tile shows only where both parts meet.
      if ((lacked & parts) == parts) {
        lacked = (lacked & ~parts) | bit_of(split.whole);
      } else if ((((inside & parts) != 0 ? inside : outside) & parts) != parts) {
        throw NoRewrite();
      }
    }
    return members_of(lacked);
  }

  Expression running_sum(const Term& term, RankSet ranks, const std::string& name) {
    const RankId outer = draft_.split(rank_);
    // Past the end of a short tile, a sum for each point in the tile would miss its correction.
    if ((ranks & rank_set(cascade_, std::vector{rank_})) != bit_of(outer)) throw NoRewrite();
    Expression tile = *term.early;
    if (rank_set(cascade_, tile) != ranks) {
      tile = read_of(draft_.define(name + "_tile", ranks, std::move(tile)));
    }
    const TensorId running = draft_.start(name + "_run", ranks, outer, 0);
    Expression so_far = read_of(running);
    Names corrections;
    for (const Expression& correction : term.corrections) {
      so_far = apply(Op::multiply, std::move(so_far), correction);
      corrections.push_back(cascade_.tensors[correction.tensor].name);
    }
    draft_.define_next(running, apply(Op::add, std::move(so_far), std::move(tile)));
    maxima_.explanations.push_back(
        fmt::format("{} is a running sum for {}. {} rescales it when the maximum grows.",
                    cascade_.tensors[running].name, name_, join_names(corrections, "times")));
    return read_of(running, Step::end);
  }

  void explain_deferral(const Term& term) {
    Names factors;
    for (const Expression& factor : term.multipliers) {
      factors.push_back("the multiplication by " + print(cascade_, factor));
    }
    for (const Expression& divisor : term.divisors) {
      factors.push_back("the division by " + print(cascade_, divisor));
    }
    if (factors.empty()) return;
    maxima_.explanations.push_back(fmt::format("{} defers {} past its sum over {}.", name_,
                                               join_names(factors, "and"), cascade_.ranks[rank_]));
  }

  Draft& draft_;
  const Cascade& cascade_;
  RunningMaxima& maxima_;
  StatementId id_;
  RankId rank_;
  Statement statement_;
  std::string name_;
};

struct Rewritten {
  Cascade cascade;
  Names explanations;
};

unsigned count_passes(const Cascade& cascade, const std::string& rank) {
  const RankId id = std::ranges::find(cascade.ranks, rank) - cascade.ranks.begin();
  return id == cascade.ranks.size() ? 1 : Passes(cascade, evaluation_order(cascade), id).count();
}

/// Moves each sum that it can from `pass` to the pass before. Returns whether any moved.
bool merge_pass(Rewritten& state, const std::string& rank_name, unsigned pass) {
  throw_if_interrupted();
  const Cascade& cascade = state.cascade;
  const RankId rank = std::ranges::find(cascade.ranks, rank_name) - cascade.ranks.begin();
  const RankSet outer = bit_of(as_parts(cascade, {rank}).front());
  const std::vector<Stage> order = evaluation_order(cascade);
  const Passes passes(cascade, order, rank);
  std::pair<Draft, RunningMaxima> accepted{Draft(cascade), {}};
  const std::set<TensorId> unused = unused_tensors(cascade);
  for (const TensorId id : unused) {
    accepted.second.explanations.push_back(cascade.tensors[id].name +
                                           " goes, as no output needs it.");
  }
  for (const StatementId id : flattened(order)) {
    const Statement& statement = cascade.statements[id];
    // A sum over the tiles alone makes no pass, but it would keep a value for each tile.
    const bool is_in_pass =
        passes.pass_of(id) + (passes.walks(id) ? 0 : 1) == pass || passes.pass_of(id) == pass;
    if (!is_in_pass || unused.contains(statement.tensor) || statement.reduction != Reduction::sum ||
        (reduced_ranks(cascade, statement) & outer) == 0) {
      continue;
    }
    const FinishSet late = passes.too_late_for(id, pass);
    if ((passes.needs(statement.value) & late).none()) continue;
    try {
      auto [draft, maxima] = accepted;
      Separator separator(draft, maxima, passes, rank, late);
      SumRewriter(draft, maxima, id, rank).rewrite(separator);
      accepted = {std::move(draft), std::move(maxima)};
    } catch (const NoRewrite&) {
      continue;
    }
  }
  const Names& explanations = accepted.second.explanations;
  if (explanations.empty()) return false;
  try {
    state.cascade = parse(accepted.first.text(), cascade.file_name);
  } catch (const InputError&) {
    return false;  // It would pass a limit.
  }
  state.explanations.insert(state.explanations.end(), explanations.begin(), explanations.end());
  return true;
}

bool saves_passes(const Cascade& before, const Cascade& after, const std::string& rank) {
  if (count_passes(after, rank) >= count_passes(before, rank)) return false;
  for (RankId other = 0; other < before.ranks.size(); ++other) {
    const std::string& name = before.ranks[other];
    if (!is_part(before, other) && count_passes(after, name) > count_passes(before, name)) {
      return false;
    }
  }
  return true;
}

/// The last pass goes first, so that a division is deferred before its maximum starts to run.
std::optional<Rewritten> save_a_pass(const Cascade& cascade, const std::string& rank) {
  const unsigned count = count_passes(cascade, rank);
  for (unsigned pass = count; pass > 1; --pass) {
    Rewritten one{cascade, {}};
    if (merge_pass(one, rank, pass) && saves_passes(cascade, one.cascade, rank)) return one;
  }
  // Chains of equal length may each give way at another pass.
  Rewritten all{cascade, {}};
  for (unsigned pass = count; pass > 1 && count > 2; --pass) {
    if (merge_pass(all, rank, pass) && saves_passes(cascade, all.cascade, rank)) return all;
  }
  return std::nullopt;
}

std::string as_comment(std::string_view sentence) {
  constexpr std::size_t width = 92;
  std::string comment;
  for (std::string_view indent = "#   - "; !sentence.empty(); indent = "#     ") {
    const std::size_t space =
        sentence.size() > width ? sentence.rfind(' ', width) : sentence.size();
    const std::size_t length = std::min(space, sentence.size());
    comment.append(indent).append(sentence.substr(0, length)) += '\n';
    sentence.remove_prefix(std::min(length + 1, sentence.size()));
  }
  return comment;
}

}  // namespace

std::optional<Cascade> reduce_passes(const Cascade& cascade) {
  Cascade current = cascade;
  std::string comments;
  unsigned steps = 0;
  for (unsigned earlier = 1; std::exchange(earlier, steps) != steps;) {
    for (RankId id = 0; id < cascade.ranks.size(); ++id) {
      const std::string& rank = cascade.ranks[id];
      while (auto saved = is_part(cascade, id) ? std::nullopt : save_a_pass(current, rank)) {
        comments +=
            fmt::format("# Step {}: from {} passes over {} to {}.\n", ++steps,
                        count_passes(current, rank), rank, count_passes(saved->cascade, rank));
        for (const std::string& sentence : saved->explanations) comments += as_comment(sentence);
        current = std::move(saved->cascade);
      }
    }
  }
  const std::string text = comments + current.text;
  if (steps == 0 || text.size() > max_file_bytes) return std::nullopt;
  return parse(text, cascade.file_name);
}

}  // namespace fusemax::cascade
