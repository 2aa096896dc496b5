#include "fusemax/platform/reference/cascade.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <stdexcept>
#include <thread>

#include "fusemax/platform/cascade/ranks.hpp"
#include "fusemax/platform/reference/cascade_evaluator.hpp"
#include "fusemax/platform/support/parallel.hpp"

namespace fusemax::reference {
namespace {

using cascade::RankId;
using cascade::RankSet;

double evaluation_bytes(const cascade::Cascade& cascade, const cascade::RankSizes& sizes,
                        bool only_given) {
  double bytes = 0;
  for (cascade::TensorId id = 0; id < cascade.tensors.size(); ++id) {
    const cascade::Tensor& tensor = cascade.tensors[id];
    if (only_given && !tensor.is_input && !tensor.is_output) continue;
    bytes += sizeof(double) * value_count(cascade, id, sizes);
  }
  return bytes;
}

/// A long rank whose coordinates never meet, such as attention's queries, is taken in slices. So
/// the scores of a long sequence need not all be held.
struct Slicing {
  static constexpr std::uint64_t length = 256;
  static constexpr unsigned most_threads = 8;

  Slicing(const cascade::Cascade& sliced, const cascade::RankSizes& whole)
      : cascade(sliced), sizes(whole) {
    RankSet free = ~RankSet{0};
    for (const cascade::Statement& statement : cascade.statements) {
      const cascade::Tensor& tensor = cascade.tensors[statement.tensor];
      free &= ~reduced_ranks(cascade, statement) & ~iterative_set(tensor);
      if (tensor.is_output) free &= rank_set(cascade, tensor.ranks);
    }
    for (const RankId candidate : cascade::members_of(free)) {
      if (!is_part(cascade, candidate) && sizes[candidate] > (rank ? sizes[*rank] : length))
        rank = candidate;
    }
  }

  std::size_t count() const { return (sizes[*rank] + length - 1) / length; }
  cascade::RankSizes sizes_of(std::size_t slice) const {
    cascade::RankSizes part = sizes;
    part[*rank] = std::min(length, sizes[*rank] - slice * length);
    return part;
  }

  /// Calls `copy(offset in the whole tensor, offset in the slice, count)` for each contiguous run.
  template <typename Copy>
  void for_each_run(cascade::TensorId id, std::size_t slice, Copy copy) const {
    const std::vector<RankId>& ranks = cascade.tensors[id].ranks;
    const auto shape = shape_of(cascade, id, sizes);
    const auto total = static_cast<std::size_t>(value_count(cascade, id, sizes));
    const auto axis = std::ranges::find(ranks, *rank);
    if (axis == ranks.end()) return copy(0, 0, total);
    const std::size_t inner = std::accumulate(shape.begin() + (axis - ranks.begin()) + 1,
                                              shape.end(), std::size_t{1}, std::multiplies());
    const std::size_t run = sizes_of(slice)[*rank] * inner;
    for (std::size_t outer = 0; outer < total / inner / sizes[*rank]; ++outer) {
      copy((outer * sizes[*rank] + slice * length) * inner, outer * run, run);
    }
  }

  const cascade::Cascade& cascade;
  const cascade::RankSizes& sizes;
  std::optional<RankId> rank;
};

}  // namespace

CascadeValues evaluate_cascade(const cascade::Cascade& cascade, const cascade::RankSizes& sizes,
                               CascadeValues inputs, unsigned threads) {
  const Slicing slicing(cascade, sizes);
  if (!slicing.rank) return evaluate_whole(cascade, sizes, sizes, std::move(inputs));
  CascadeValues outputs;
  for (cascade::TensorId id = 0; id < cascade.tensors.size(); ++id) {
    const auto count = static_cast<std::size_t>(value_count(cascade, id, sizes));
    if (cascade.tensors[id].is_output) outputs[id].resize(count);
    if (cascade.tensors[id].is_input && inputs[id].size() != count)
      throw std::invalid_argument("an input's size is wrong");
  }
  const unsigned wanted = threads == 0 ? std::thread::hardware_concurrency() : threads;
  parallel_for(slicing.count(), std::min(wanted, Slicing::most_threads), [&](std::size_t slice) {
    CascadeValues parts;
    for (const auto& input : inputs) {
      std::vector<double>& part = parts[input.first];
      slicing.for_each_run(
          input.first, slice, [&](std::size_t whole, std::size_t, std::size_t count) {
            part.insert(part.end(), &input.second[whole], &input.second[whole] + count);
          });
    }
    for (const auto& part :
         evaluate_whole(cascade, slicing.sizes_of(slice), sizes, std::move(parts))) {
      slicing.for_each_run(part.first, slice,
                           [&](std::size_t whole, std::size_t own, std::size_t count) {
                             std::copy_n(&part.second[own], count, &outputs.at(part.first)[whole]);
                           });
    }
  });
  return outputs;
}

std::uint64_t cascade_evaluation_bytes(const cascade::Cascade& cascade,
                                       const cascade::RankSizes& sizes) {
  const Slicing slicing(cascade, sizes);
  double bytes = evaluation_bytes(cascade, sizes, slicing.rank.has_value());
  if (slicing.rank) {
    const auto at_once = std::min<std::size_t>(
        {slicing.count(), Slicing::most_threads, std::thread::hardware_concurrency()});
    bytes += static_cast<double>(at_once) * evaluation_bytes(cascade, slicing.sizes_of(0), false);
  }
  return static_cast<std::uint64_t>(std::min(bytes, 0x1p62));
}

}  // namespace fusemax::reference
