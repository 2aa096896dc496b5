// A cascade that is being rewritten: new tensors and ranks, under names that nothing else has.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "fusemax/platform/cascade/order.hpp"
#include "fusemax/platform/cascade/ranks.hpp"

namespace fusemax::cascade {

/// A rule doesn't apply, or its result would pass a limit. The draft is then of no use.
struct NoRewrite {};

/// Those with statements that no output needs.
std::set<TensorId> unused_tensors(const Cascade& cascade);

class Draft {
 public:
  explicit Draft(Cascade cascade);

  /// Earlier ids stay valid, but references into it don't.
  const Cascade& cascade() const { return cascade_; }
  bool is_new(TensorId tensor) const { return tensor >= is_redefined_.size(); }
  /// New statements will stand before this one, and new tensors follow its order of ranks.
  void work_on(StatementId statement) { target_ = statement; }

  /// Returns the outer part, or `rank` itself if a recurrence over it rules a split out.
  RankId split(RankId rank);

  /// `name`[`ranks`] = `value`. It returns the earlier tensor if this has been defined before.
  TensorId define(const std::string& name, RankSet ranks, Expression value,
                  Reduction reduction = Reduction::sum);
  /// An iterative tensor, for which define_next() must follow.
  TensorId start(const std::string& name, RankSet ranks, RankId iterative, double initial);
  void define_next(TensorId tensor, Expression value);
  void redefine(StatementId statement, Expression value);

  /// As text, without the unused tensors.
  std::string text() const;

 private:
  TensorId add_tensor(const std::string& name, RankSet ranks, std::optional<RankId> iterative);
  void add_statement(Statement statement);
  void skip_copies(Expression& expression) const;

  Cascade cascade_;
  std::size_t first_new_statement_;
  std::vector<bool> is_redefined_;  ///< By TensorId, of the old ones
  std::vector<StatementId> text_order_;
  StatementId target_ = 0;
};

}  // namespace fusemax::cascade
