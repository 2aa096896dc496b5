// Which ranks a tensor, an expression or a statement has.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::cascade {

/// A bit for each RankId. A split rank is never in one: its two parts are.
using RankSet = std::uint64_t;

constexpr RankSet bit_of(RankId rank) { return RankSet{1} << rank; }
std::vector<RankId> members_of(RankSet set);

/// The split that has `rank` as its whole or as a part, or null.
const Split* split_of(const Cascade& cascade, RankId rank);
bool is_part(const Cascade& cascade, RankId rank);

/// With each split rank replaced by its parts.
std::vector<RankId> as_parts(const Cascade& cascade, const std::vector<RankId>& ranks);
/// With neighbouring parts made whole, unless one is in `kept_apart`.
std::vector<RankId> as_wholes(const Cascade& cascade, const std::vector<RankId>& ranks,
                              RankSet kept_apart = 0);

RankSet rank_set(const Cascade& cascade, const std::vector<RankId>& ranks);
RankSet rank_set(const Cascade& cascade, const Expression& expression);
RankSet iterative_set(const Tensor& tensor);
RankSet left_ranks(const Cascade& cascade, const Statement& statement);
RankSet reduced_ranks(const Cascade& cascade, const Statement& statement);
/// The ranks of either side: the statement's iteration space.
RankSet walked_ranks(const Cascade& cascade, const Statement& statement);

/// Each read of a tensor, from left to right.
std::vector<const Expression*> reads_of(const Expression& expression);

/// Without batch axes. An iterative rank has one value more than its size.
std::vector<std::uint64_t> shape_of(const Cascade& cascade, TensorId tensor,
                                    const RankSizes& sizes);

std::vector<std::string> rank_names(const Cascade& cascade, const std::vector<RankId>& ranks);

}  // namespace fusemax::cascade
