// Takes an expression apart: into what can be computed during an earlier pass over a rank, and
// factors that are constant along the rank and must wait for a reduction to finish.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "fusemax/platform/cascade/draft.hpp"
#include "fusemax/platform/cascade/passes.hpp"

namespace fusemax::cascade {

/// Its value is `early` times `multipliers` over `divisors`, or the negative of that.
struct Term {
  bool waits() const { return !multipliers.empty() || !divisors.empty(); }

  std::optional<Expression> early;  ///< 1 if absent
  std::vector<Expression> multipliers;
  std::vector<Expression> divisors;
  bool is_negative = false;
  /// If `early` is scaled by running maxima: what brings a sum of it from one tile's scale to the
  /// next one's. The other factors then apply to the last tile's scale.
  std::vector<Expression> corrections;
  /// The same for exponentials in a divisor. Unless they are divided by again, no sum can use them.
  std::vector<Expression> inverse_corrections;
};

/// Those that a draft has gained, so that sums over the same scores share one.
struct RunningMaxima {
  struct Maximum {
    Expression score;
    TensorId running;
  };
  std::map<std::pair<std::string, RankSet>, Maximum> by_score;
  std::vector<std::string> explanations;
};

class Separator {
 public:
  /// `passes` is of the cascade that the draft started from, and `late` is what must be waited for.
  Separator(Draft& draft, RunningMaxima& maxima, const Passes& passes, RankId rank, FinishSet late)
      : draft_(draft), maxima_(maxima), passes_(passes), rank_(rank), late_(late) {}

  bool is_late(const Expression& expression) const;
  bool varies(const Expression& expression) const;
  /// The terms whose sum is the expression. `name` starts those of new tensors. Throws NoRewrite.
  std::vector<Term> separate(const Expression& expression, const std::string& name);

 private:
  /// A positive factor or divisor around an exponent.
  using Scale = std::vector<std::pair<Op, Expression>>;

  std::vector<Term> separate_sum(const Expression& sum, const std::string& name);
  std::vector<Term> separate_product(const Expression& product, const std::string& name);
  std::vector<Term> separate_read(const Expression& read);
  Term separate_exponential(Expression exponent, const std::string& name);
  Expression without_scale(Expression exponent, Scale& scale) const;
  std::optional<StatementId> maximum_of(const Expression& score, const Expression& offset) const;
  RunningMaxima::Maximum running_maximum(const Expression& score, const std::string& name);

  Draft& draft_;
  RunningMaxima& maxima_;
  const Passes& passes_;
  RankId rank_;
  FinishSet late_;
  bool is_in_exponent_ = false;
  std::size_t steps_left_ = 2 * max_expression_terms;
};

/// The term's value, with `early` in place of its own.
Expression with_waiting_factors(const Term& term, std::optional<Expression> early);
/// Adds to `sum`, or subtracts from it.
void accumulate(std::optional<Expression>& sum, Expression value, bool is_negative);
RankSet rank_set(const Cascade& cascade, const std::vector<Expression>& expressions);

}  // namespace fusemax::cascade
