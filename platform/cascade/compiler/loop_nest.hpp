// The loops that are open while a plan's commands are written, and what follows from their indices.
#pragma once

#include <vector>

#include "fusemax/platform/cascade/compiler/plan.hpp"

namespace fusemax::cascade::compiler {

class LoopNest {
 public:
  LoopNest(fmx_stream_t& stream, const Plan& plan) : stream_(stream), plan_(plan) {}

  /// Closes and opens loops until those of the scope are open.
  void enter(ScopeId scope);

  /// Of the current tile.
  fmx_size_t size_of(DimId dim) const;
  /// Counted from where an iteration of `scope` starts: the current tile, and the element in it.
  fmx_affine_t tile_index(DimId dim, ScopeId scope) const;
  fmx_affine_t element_index(DimId dim, ScopeId scope) const;
  /// Counts the iterations of `scope`, modulo `period`.
  fmx_affine_t iteration(ScopeId scope, std::uint64_t period) const;
  /// Below 0 unless the loops over `dims` that lie deeper than `depth` are all at their start.
  fmx_affine_t all_first(Dims dims, int depth) const;

 private:
  struct Open {
    ScopeId scope;
    Loop loop;
    fmx_loop_t index;
  };

  void open(ScopeId scope);
  const fmx_loop_t* find(Loop loop, ScopeId inside = 0) const;
  fmx_affine_t start_of(DimId dim) const;

  fmx_stream_t& stream_;
  const Plan& plan_;
  std::vector<Open> open_;
};

/// Whether no loop's index changes it.
bool is_constant(const fmx_affine_t& value);

}  // namespace fusemax::cascade::compiler
