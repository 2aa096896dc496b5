#include "fusemax/platform/cascade/ranks.hpp"

#include <bit>

namespace fusemax::cascade {
namespace {

void collect_reads(const Expression& expression, std::vector<const Expression*>& reads) {
  if (expression.op == Op::tensor) reads.push_back(&expression);
  for (const Expression& argument : expression.arguments) collect_reads(argument, reads);
}

}  // namespace

std::vector<RankId> members_of(RankSet set) {
  std::vector<RankId> ranks;
  for (; set != 0; set &= set - 1) ranks.push_back(std::countr_zero(set));
  return ranks;
}

const Split* split_of(const Cascade& cascade, RankId rank) {
  for (const Split& split : cascade.splits) {
    if (rank == split.whole || rank == split.outer || rank == split.inner) return &split;
  }
  return nullptr;
}

bool is_part(const Cascade& cascade, RankId rank) {
  const Split* split = split_of(cascade, rank);
  return split != nullptr && split->whole != rank;
}

std::vector<RankId> as_parts(const Cascade& cascade, const std::vector<RankId>& ranks) {
  std::vector<RankId> parts;
  for (const RankId rank : ranks) {
    const Split* split = split_of(cascade, rank);
    if (split != nullptr && split->whole == rank) {
      parts.insert(parts.end(), {split->outer, split->inner});
    } else {
      parts.push_back(rank);
    }
  }
  return parts;
}

std::vector<RankId> as_wholes(const Cascade& cascade, const std::vector<RankId>& ranks,
                              RankSet kept_apart) {
  std::vector<RankId> wholes;
  for (const RankId rank : as_parts(cascade, ranks)) {
    const Split* split = split_of(cascade, rank);
    if (split != nullptr && rank == split->inner && !wholes.empty() &&
        wholes.back() == split->outer &&
        (kept_apart & (bit_of(split->outer) | bit_of(rank))) == 0) {
      wholes.back() = split->whole;
    } else {
      wholes.push_back(rank);
    }
  }
  return wholes;
}

RankSet rank_set(const Cascade& cascade, const std::vector<RankId>& ranks) {
  RankSet set = 0;
  for (const RankId rank : ranks) set |= bit_of(rank);
  for (const Split& split : cascade.splits) {
    if ((set & bit_of(split.whole)) == 0) continue;
    set = (set & ~bit_of(split.whole)) | bit_of(split.outer) | bit_of(split.inner);
  }
  return set;
}

RankSet rank_set(const Cascade& cascade, const Expression& expression) {
  RankSet set = 0;
  if (expression.op == Op::tensor) {
    const Tensor& tensor = cascade.tensors[expression.tensor];
    set = rank_set(cascade, tensor.ranks);
    if (expression.step == Step::end) set &= ~iterative_set(tensor);
  }
  for (const Expression& argument : expression.arguments) set |= rank_set(cascade, argument);
  return set;
}

RankSet iterative_set(const Tensor& tensor) {
  return tensor.iterative_rank ? bit_of(*tensor.iterative_rank) : 0;
}

RankSet left_ranks(const Cascade& cascade, const Statement& statement) {
  const Tensor& tensor = cascade.tensors[statement.tensor];
  return rank_set(cascade, tensor.ranks) & ~(statement.is_initial ? iterative_set(tensor) : 0);
}

RankSet reduced_ranks(const Cascade& cascade, const Statement& statement) {
  return rank_set(cascade, statement.value) & ~left_ranks(cascade, statement);
}

RankSet walked_ranks(const Cascade& cascade, const Statement& statement) {
  return rank_set(cascade, statement.value) | left_ranks(cascade, statement);
}

std::vector<const Expression*> reads_of(const Expression& expression) {
  std::vector<const Expression*> reads;
  collect_reads(expression, reads);
  return reads;
}

std::vector<std::uint64_t> shape_of(const Cascade& cascade, TensorId tensor,
                                    const RankSizes& sizes) {
  std::vector<std::uint64_t> shape;
  for (const RankId rank : cascade.tensors[tensor].ranks) {
    shape.push_back(sizes[rank] + (rank == cascade.tensors[tensor].iterative_rank ? 1 : 0));
  }
  return shape;
}

std::vector<std::string> rank_names(const Cascade& cascade, const std::vector<RankId>& ranks) {
  std::vector<std::string> names;
  names.reserve(ranks.size());
  for (const RankId rank : ranks) names.push_back(cascade.ranks[rank]);
  return names;
}

}  // namespace fusemax::cascade
