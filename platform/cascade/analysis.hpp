// What a cascade needs under any mapping: its passes, live footprints and operations.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "fusemax/platform/cascade/passes.hpp"

namespace fusemax::cascade {

struct RankPasses {
  RankId rank = 0;
  /// For each pass, the Einsums that walk the rank in it. There is at least one pass.
  std::vector<std::vector<StatementId>> passes;
  /// For each pass after the first.
  std::vector<Dependence> dependences;
};

/// A sum of products of ranks' sizes: each product's ranks, and how often it is added.
using Formula = std::map<RankSet, std::uint64_t>;

struct Analysis {
  std::vector<RankPasses> ranks;  ///< By RankId
  /// By TensorId: the ranks along which all of it must be live at once.
  std::vector<RankSet> footprints;
  /// As they are written, each over the ranks of its own operands. Reductions count as add or max.
  std::map<Op, Formula> operations;
};

Analysis analyse(const Cascade& cascade);

/// Such as "2*e*m*p + p".
std::string print(const Cascade& cascade, const Formula& formula);
double evaluate(const Cascade& cascade, const Formula& formula, const RankSizes& sizes);

/// Such as "SN needs GM, a finished maximum over m, and QK again".
std::string explain(const Cascade& cascade, RankId rank, const Dependence& dependence);

}  // namespace fusemax::cascade
