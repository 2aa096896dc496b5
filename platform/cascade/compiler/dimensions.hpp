// A cascade's ranks and batch axes as a graph's dimensions, and the user's arrays along them.
#pragma once

#include <vector>

#include "fusemax/platform/cascade/compiler/compiler.hpp"
#include "fusemax/platform/cascade/compiler/graph.hpp"

namespace fusemax::cascade::compiler {

class Dimensions {
 public:
  /// All three must outlive it. An array that doesn't fit its tensor is an InputError.
  Dimensions(const Cascade& cascade, const RankSizes& sizes, const Operands& operands);

  const std::vector<Dim>& all() const { return dims_; }
  Dims batch() const { return batch_; }
  /// A split rank gives both parts, and one of size 1 may give nothing.
  Dims of_rank(RankId rank) const { return of_rank_[rank]; }
  Dims of_tensor(TensorId tensor) const;
  UserArray array_of(TensorId tensor) const;
  DimId add(const Dim& dim);

 private:
  void add_batch_axes();
  void add_ranks();
  void check_shape(TensorId tensor) const;
  std::int64_t batch_stride(TensorId tensor, std::size_t axis) const;

  const Cascade& cascade_;
  const RankSizes& sizes_;
  const Operands& operands_;
  std::vector<Dim> dims_;
  Dims batch_ = 0;
  std::vector<std::size_t> innermost_axes_;  ///< Of each batch dimension, which may join several
  std::vector<Dims> of_rank_;
};

}  // namespace fusemax::cascade::compiler
