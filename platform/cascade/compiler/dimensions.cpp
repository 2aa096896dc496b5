#include "fusemax/platform/cascade/compiler/dimensions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <span>

#include "fusemax/platform/cascade/ranks.hpp"
#include "fusemax/platform/support/error.hpp"

namespace fusemax::cascade::compiler {

Dimensions::Dimensions(const Cascade& cascade, const RankSizes& sizes, const Operands& operands)
    : cascade_(cascade), sizes_(sizes), operands_(operands), of_rank_(cascade.ranks.size()) {
  if (sizes.size() != cascade.ranks.size() || std::ranges::count(sizes, 0) != 0 ||
      std::ranges::count(operands.batch, 0) != 0) {
    throw InputError("every rank and batch axis needs a size of 1 or more");
  }
  for (TensorId id = 0; id < cascade.tensors.size(); ++id) {
    if (cascade.tensors[id].is_input || cascade.tensors[id].is_output) check_shape(id);
  }
  add_batch_axes();
  add_ranks();
}

void Dimensions::check_shape(TensorId id) const {
  const Tensor& tensor = cascade_.tensors[id];
  const auto found = operands_.arrays.find(id);
  if (found == operands_.arrays.end()) throw InputError(tensor.name + " has no array");
  const fmx_array_t& array = found->second;
  std::vector<std::uint64_t> shape = operands_.batch;
  std::ranges::copy(shape_of(cascade_, id, sizes_), std::back_inserter(shape));
  bool fits = array.axes <= shape.size() &&
              array.axes >= (tensor.is_output ? shape.size() : tensor.ranks.size());
  for (std::size_t back = 1; fits && back <= array.axes; ++back) {
    const std::uint64_t size = array.sizes[array.axes - back];
    fits = size == shape[shape.size() - back] ||
           (size == 1 && back > tensor.ranks.size() && !tensor.is_output);
  }
  if (!fits) {
    throw InputError(fmt::format("the array of {} is [{}], and the cascade needs [{}]", tensor.name,
                                 fmt::join(std::span(array.sizes, array.axes), ", "),
                                 fmt::join(shape, ", ")));
  }
}

DimId Dimensions::add(const Dim& dim) {
  if (dims_.size() == most_dims) {
    throw InputError(fmt::format("a cascade runs with at most {} ranks and batch axes", most_dims));
  }
  dims_.push_back(dim);
  return static_cast<DimId>(dims_.size() - 1);
}

std::int64_t Dimensions::batch_stride(TensorId tensor, std::size_t axis) const {
  const fmx_array_t& array = operands_.arrays.at(tensor);
  const std::size_t lacking =
      operands_.batch.size() + cascade_.tensors[tensor].ranks.size() - array.axes;
  return axis < lacking || array.sizes[axis - lacking] == 1 ? 0 : array.strides[axis - lacking];
}

void Dimensions::add_batch_axes() {
  for (std::size_t axis = 0; axis < operands_.batch.size(); ++axis) {
    const std::uint64_t size = operands_.batch[axis];
    if (size == 1) continue;
    const auto walks_on = [&](const auto& entry) {
      return batch_stride(entry.first, innermost_axes_.back()) ==
             batch_stride(entry.first, axis) * static_cast<std::int64_t>(size);
    };
    if (!dims_.empty() && std::ranges::all_of(operands_.arrays, walks_on)) {
      dims_.back().size *= size;
      innermost_axes_.back() = axis;
    } else {
      batch_ |= only(add({.size = size, .is_batch = true}));
      innermost_axes_.push_back(axis);
    }
  }
}

void Dimensions::add_ranks() {
  for (RankId rank = 0; rank < sizes_.size(); ++rank) {
    const bool is_iterative = std::ranges::any_of(
        cascade_.tensors, [&](const Tensor& tensor) { return tensor.iterative_rank == rank; });
    const bool is_whole = std::ranges::count(cascade_.splits, rank, &Split::whole) != 0;
    if (is_whole || (sizes_[rank] == 1 && !is_iterative)) continue;
    of_rank_[rank] = only(add({.size = sizes_[rank], .is_iterative = is_iterative}));
  }
  for (const Split& split : cascade_.splits) {
    of_rank_[split.whole] = of_rank_[split.outer] | of_rank_[split.inner];
    if (sizes_[split.whole] % sizes_[split.inner] == 0) continue;
    const DimId outer = *EachOf{of_rank_[split.outer]};
    const DimId inner = *EachOf{of_rank_[split.inner]};
    dims_[outer].inner = inner;
    dims_[inner].outer = outer;
    dims_[outer].whole_size = dims_[inner].whole_size = sizes_[split.whole];
  }
}

Dims Dimensions::of_tensor(TensorId tensor) const {
  Dims dims = 0;
  for (const RankId rank : cascade_.tensors[tensor].ranks) dims |= of_rank_[rank];
  return dims;
}

UserArray Dimensions::array_of(TensorId id) const {
  UserArray user{.array = operands_.arrays.at(id),
                 .strides = std::vector<std::int64_t>(dims_.size())};
  for (const DimId dim : EachOf{batch_}) user.strides[dim] = batch_stride(id, innermost_axes_[dim]);
  const auto set = [&](RankId rank, std::int64_t stride) {
    for (const DimId dim : EachOf{of_rank_[rank]}) user.strides[dim] = stride;
  };
  const std::vector<RankId>& ranks = cascade_.tensors[id].ranks;
  for (std::size_t i = 0; i < ranks.size(); ++i) {
    const std::int64_t stride = user.array.strides[user.array.axes - ranks.size() + i];
    set(ranks[i], stride);
    const auto split = std::ranges::find(cascade_.splits, ranks[i], &Split::whole);
    if (split != cascade_.splits.end()) {
      set(split->outer, stride * static_cast<std::int64_t>(sizes_[split->inner]));
    }
  }
  return user;
}

}  // namespace fusemax::cascade::compiler
