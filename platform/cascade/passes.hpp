// The passes that a cascade makes over one rank, and the dependences that force them.
#pragma once

#include <array>
#include <bitset>
#include <cstddef>
#include <vector>

#include "fusemax/platform/cascade/limits.hpp"
#include "fusemax/platform/cascade/order.hpp"
#include "fusemax/platform/cascade/ranks.hpp"

namespace fusemax::cascade {

using TensorSet = std::bitset<max_tensors>;
/// Finished reductions over the rank. Each statement may finish two: by reducing the rank, and as
/// a recurrence whose end is read.
using FinishSet = std::bitset<4 * max_tensors>;

/// `statement` needs the finished reduction of `finished`, and elements that it drew on.
struct Dependence {
  StatementId statement = 0;
  StatementId finished = 0;
  std::vector<TensorId> revisited;  ///< They must be kept from the one to the other.
};

/// An Einsum lies one pass after a reduction over the rank if it needs the reduction finished, and
/// also single elements of an input that the reduction drew on. It lies as early as it can.
class Passes {
 public:
  /// `rank` may be split, or a part. The cascade must outlive this.
  Passes(const Cascade& cascade, const std::vector<Stage>& order, RankId rank);

  unsigned count() const;
  /// Whether the statement passes over the rank: over both parts, if it is split.
  bool walks(StatementId statement) const;
  /// From 1.
  unsigned pass_of(StatementId statement) const { return passes_[statement]; }
  /// The first that forces `pass`, which is 2 or more.
  Dependence dependence_forcing(unsigned pass) const;
  /// The tensors of which a whole fiber must stay live.
  TensorSet held_tensors() const;

  /// What must have finished before the expression has a value.
  FinishSet needs(const Expression& expression) const;
  /// What the statement must not need if it is to lie before `pass`.
  FinishSet too_late_for(StatementId statement, unsigned pass) const;

 private:
  /// The tensors that values stem from, by which of the rank's parts are not yet reduced.
  using Sources = std::array<TensorSet, 4>;

  static constexpr std::size_t finish_of(StatementId statement, bool by_end) {
    return 2 * statement + (by_end ? 1 : 0);
  }
  std::size_t parts_in(RankSet ranks) const;
  Sources without(const Sources& sources, RankSet reduced) const;
  Sources sources_of(const Expression& read) const;
  void note_loops(const std::vector<Stage>& stages);
  bool spread(StatementId id);
  void number(const std::vector<Stage>& stages);
  bool revisits(StatementId statement, std::size_t finish) const;
  TensorSet revisited(StatementId statement, std::size_t finish) const;

  const Cascade& cascade_;
  std::vector<StatementId> order_;
  std::vector<RankId> parts_;
  std::size_t all_parts_;
  TensorSet inputs_;
  // By TensorId
  std::vector<std::vector<StatementId>> definitions_;
  std::vector<Sources> sources_;
  // By StatementId
  std::vector<std::vector<std::pair<RankId, FinishSet>>> loops_;  ///< And what finishes in each
  std::vector<TensorSet> elements_;
  std::vector<TensorSet> unfinished_;  ///< Also what is reduced over one part only
  std::vector<FinishSet> needs_;
  std::vector<unsigned> passes_;
  // By finish
  std::vector<TensorSet> drawn_on_;
};

}  // namespace fusemax::cascade
