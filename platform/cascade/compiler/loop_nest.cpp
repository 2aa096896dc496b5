#include "fusemax/platform/cascade/compiler/loop_nest.hpp"

#include <algorithm>

namespace fusemax::cascade::compiler {
namespace {

fmx_affine_t affine_of(std::uint64_t value) { return fmx_affine(static_cast<std::int64_t>(value)); }

}  // namespace

bool is_constant(const fmx_affine_t& value) {
  return std::ranges::all_of(value.per_index, [](std::int64_t factor) { return factor == 0; });
}

void LoopNest::enter(ScopeId scope) {
  for (; !open_.empty() && !plan_.lies_in(scope, open_.back().scope); open_.pop_back()) {
    fmx_end(&stream_);
  }
  while (std::ssize(open_) < plan_.scopes[scope].depth) {
    open(plan_.ancestor(scope, static_cast<int>(open_.size()) + 1));
  }
}

void LoopNest::open(ScopeId scope) {
  const Loop loop = plan_.scopes[scope].loop;
  const Dim& dim = plan_.graph.dims[loop.dim];
  const std::uint64_t tile = plan_.tile_size(loop.dim);
  const std::uint64_t block = std::min(dim.size, plan_.block_tiles(loop.dim) * tile);
  std::uint64_t step = loop.grain == Grain::block ? block : loop.grain == Grain::tile ? tile : 1;
  std::uint64_t most = loop.grain == Grain::block  ? dim.size
                       : loop.grain == Grain::tile ? block
                                                   : tile;
  fmx_affine_t limit = affine_of(dim.size);
  bool has_even_tiles = dim.size % tile == 0;
  if (dim.inner != none) {
    // It steps over the whole rank, so that its size is the inner part's.
    step = plan_.graph.dims[dim.inner].size;
    most = dim.whole_size;
    limit = fmx_plus(affine_of(most), start_of(dim.inner), -1);
    has_even_tiles = false;
  } else if (const fmx_loop_t* outer = find({dim.outer})) {
    limit = fmx_plus(affine_of(dim.whole_size), fmx_start(*outer), -1);
    has_even_tiles = false;
  }
  const fmx_affine_t left = fmx_plus(limit, start_of(loop.dim), -1);
  const bool is_fixed = is_constant(left) || (loop.grain == Grain::element && has_even_tiles);
  fmx_loop_t index =
      is_fixed ? fmx_loop(&stream_, most, step) : fmx_loop_clamped(&stream_, left, most, step);
  if (has_even_tiles) index.size = fmx_fixed(tile);
  open_.push_back({scope, loop, index});
}

const fmx_loop_t* LoopNest::find(Loop loop, ScopeId inside) const {
  const auto found =
      std::ranges::find(open_.begin() + plan_.scopes[inside].depth, open_.end(), loop, &Open::loop);
  return found != open_.end() ? &found->index : nullptr;
}

fmx_affine_t LoopNest::start_of(DimId dim) const {
  return fmx_plus(element_index(dim, 0), tile_index(dim, 0),
                  static_cast<std::int64_t>(plan_.tile_size(dim)));
}

fmx_size_t LoopNest::size_of(DimId dim) const {
  if (dim == none) return fmx_fixed(1);
  const fmx_loop_t* loop = find({dim});
  if (loop == nullptr) loop = find({plan_.graph.dims[dim].outer});
  return loop != nullptr ? loop->size : fmx_fixed(plan_.tile_size(dim));
}

fmx_affine_t LoopNest::tile_index(DimId dim, ScopeId scope) const {
  const fmx_loop_t* tile = find({dim, Grain::tile}, scope);
  const fmx_loop_t* block = find({dim, Grain::block}, scope);
  const fmx_affine_t index = tile != nullptr ? fmx_index(*tile) : fmx_affine(0);
  if (block == nullptr) return index;
  return fmx_plus_index(index, *block, static_cast<std::int64_t>(plan_.block_tiles(dim)));
}

fmx_affine_t LoopNest::element_index(DimId dim, ScopeId scope) const {
  const fmx_loop_t* element = find({dim, Grain::element}, scope);
  return element != nullptr ? fmx_index(*element) : fmx_affine(0);
}

fmx_affine_t LoopNest::iteration(ScopeId scope, std::uint64_t period) const {
  fmx_affine_t count = fmx_affine(0);
  std::uint64_t factor = 1 % period;
  for (int level = plan_.scopes[scope].depth; level-- != 0;) {
    count = fmx_plus_index(count, open_[level].index, static_cast<std::int64_t>(factor));
    factor = factor * (plan_.most_iterations(open_[level].loop) % period) % period;
  }
  return count;
}

fmx_affine_t LoopNest::all_first(Dims dims, int depth) const {
  fmx_affine_t value = fmx_affine(0);
  for (auto open = open_.begin() + depth; open != open_.end(); ++open) {
    if (has(dims, open->loop.dim)) value = fmx_plus_index(value, open->index, -1);
  }
  return value;
}

}  // namespace fusemax::cascade::compiler
