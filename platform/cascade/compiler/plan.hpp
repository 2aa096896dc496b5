// A graph's steps in the order that they run, inside a tree of loops over tiles.
#pragma once

#include <cstdint>
#include <vector>

#include "fusemax/platform/cascade/compiler/graph.hpp"

namespace fusemax::cascade::compiler {

/// A block is several tiles. An operation has two or three axes, so it takes a tile's further
/// dimensions an element at a time.
enum class Grain : std::uint8_t { block, tile, element };

struct Loop {
  bool operator==(const Loop&) const = default;

  DimId dim = none;
  Grain grain = Grain::tile;
};

/// What the search decides. The rest of a plan follows from it.
struct Choices {
  bool operator==(const Choices&) const = default;

  std::vector<std::uint64_t> tile_sizes;   ///< By DimId
  std::vector<std::uint64_t> block_tiles;  ///< By DimId; 0 for no blocks
  std::vector<Loop> order;                 ///< Every block and tile loop, outermost first
  std::vector<DimId> columns;              ///< A tile's columns are the first of these that it has
  std::uint32_t ring_depth = 4;            ///< 0 also packs all tiles into one buffer
  bool keeps_tile_slots = true;            ///< A result may stay in its slot for the next step
};

/// What the stream's own buffers leave free.
struct Room {
  fmx_caps_t caps;
  std::uint64_t buffer_bytes;
  std::uint64_t link_bytes;
  std::uint32_t tile_slots;
  std::uint32_t buffers;
};

/// The body of one loop. Scope 0 lies outside all loops.
struct Scope {
  Dims open(Grain grain) const { return open_dims[static_cast<std::size_t>(grain)]; }

  ScopeId parent = none;
  int depth = 0;
  Loop loop;
  double runs = 1;  ///< In the whole job
  std::array<Dims, 3> open_dims{};
};

class Plan {
 public:
  /// All three must outlive it. It has no steps yet, and mends sizes that the graph can't take.
  Plan(const Graph& source, const Choices& chosen, const Room& free);

  std::uint64_t tile_size(DimId dim) const { return tilings_[dim].size; }
  std::uint64_t tiles(DimId dim) const { return tilings_[dim].tiles; }
  std::uint64_t block_tiles(DimId dim) const { return tilings_[dim].block_tiles; }
  /// 1 for `none`.
  double mean_tile_size(DimId dim) const { return dim == none ? 1 : tilings_[dim].mean_size; }
  /// Those whose tiles have more than one element.
  Dims wide() const { return wide_; }
  bool exists(Loop loop) const;
  std::uint64_t most_iterations(Loop loop) const;
  DimId column_of(Dims dims) const;
  DimId widest_of(Dims dims) const;

  ScopeId nest(ScopeId parent, Loop loop);
  ScopeId ancestor(ScopeId scope, int depth) const;
  ScopeId common_ancestor(ScopeId a, ScopeId b) const;
  bool lies_in(ScopeId scope, ScopeId outer) const;
  /// The innermost loop around `scope` that is over one of `dims` and no finer than `grain`.
  ScopeId innermost_over(ScopeId scope, Dims dims, Grain grain) const;
  /// How many times the step runs.
  double runs(const Step& step) const;

  /// The first step, and one past the last, of the loop in `scope` that holds step `at`.
  std::size_t begin_in(ScopeId scope, std::size_t at) const;
  std::size_t end_in(ScopeId scope, std::size_t at) const;
  /// A variable like `model`, in another space and for another lifetime.
  VariableId add_twin(VariableId model, fmx_space_t space, ScopeId scope);
  /// Of a variable that lives in `scope`: its tiles along one dimension, and in all.
  std::uint64_t slots_along(DimId dim, ScopeId scope) const;
  std::uint64_t slots(Dims dims, ScopeId scope) const;
  std::uint64_t slot_elements(Dims dims, ScopeId scope) const;

  const Graph& graph;
  const Choices& choices;
  const Room& room;
  std::vector<Scope> scopes{1};
  std::vector<Variable> variables;
  std::vector<Step> steps;
  std::vector<std::uint32_t> tile_ring_depths;
  /// Of the global buffer. A plan that lacks any can't run.
  std::uint64_t lacking_bytes = 0;
  bool lacks_tile_slots = false;

 private:
  struct Tiling {
    std::uint64_t size, tiles, block_tiles;
    double mean_size;
  };

  std::vector<Tiling> tilings_;
  Dims wide_ = 0;
};

inline bool reads(const Step& step, VariableId variable) {
  return step.sources[0].variable == variable || step.sources[1].variable == variable ||
         step.sources[2].variable == variable;
}

inline void redirect(Step& step, VariableId from, VariableId to) {
  for (Source& source : step.sources) {
    if (source.variable == from) source.variable = to;
  }
}

}  // namespace fusemax::cascade::compiler
