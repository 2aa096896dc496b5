#include "fusemax/platform/cascade/compiler/plan.hpp"

#include <algorithm>

#include "builder/fmx_math.h"

namespace fusemax::cascade::compiler {

Plan::Plan(const Graph& source, const Choices& chosen, const Room& free)
    : graph(source), choices(chosen), room(free), variables(source.variables) {
  for (std::size_t id = 0; id < graph.dims.size(); ++id) {
    const Dim& dim = graph.dims[id];
    const bool is_stepwise = dim.is_iterative || dim.inner != none;
    std::uint64_t size =
        is_stepwise ? 1 : std::min({choices.tile_sizes[id], dim.size, FMX_MAX_OPERAND_SIZE});
    // A loop has one limit, and the whole rank's end takes it.
    while (dim.outer != none && dim.size % size != 0) --size;
    const std::uint64_t tiles = fmx_tiles(dim.size, size);
    const std::uint64_t block = choices.block_tiles[id];
    const bool has_blocks = !is_stepwise && dim.outer == none && block > 1 && block < tiles;
    tilings_.push_back({size, tiles, has_blocks ? fmx_mean_tile(tiles, block) : tiles,
                        static_cast<double>(dim.size) / static_cast<double>(tiles)});
    if (size > 1) wide_ |= only(static_cast<DimId>(id));
  }
}

std::uint64_t Plan::most_iterations(Loop loop) const {
  const Tiling& tiling = tilings_[loop.dim];
  return loop.grain == Grain::block  ? fmx_tiles(tiling.tiles, tiling.block_tiles)
         : loop.grain == Grain::tile ? tiling.block_tiles
                                     : tiling.size;
}

bool Plan::exists(Loop loop) const {
  return most_iterations(loop) > 1 ||
         (loop.grain == Grain::tile && graph.dims[loop.dim].is_iterative);
}

DimId Plan::column_of(Dims dims) const {
  const auto found =
      std::ranges::find_if(choices.columns, [&](DimId dim) { return has(dims & wide_, dim); });
  return found != choices.columns.end() ? *found : none;
}

DimId Plan::widest_of(Dims dims) const {
  DimId widest = none;
  for (const DimId dim : EachOf{dims & wide_}) {
    if (widest == none || tile_size(dim) > tile_size(widest)) widest = dim;
  }
  return widest;
}

ScopeId Plan::nest(ScopeId parent, Loop loop) {
  Scope scope = scopes[parent];
  scope.parent = parent;
  scope.loop = loop;
  ++scope.depth;
  scope.open_dims[static_cast<std::size_t>(loop.grain)] |= only(loop.dim);
  const auto blocks = static_cast<double>(most_iterations({loop.dim, Grain::block}));
  scope.runs *= loop.grain == Grain::block  ? blocks
                : loop.grain == Grain::tile ? static_cast<double>(tiles(loop.dim)) / blocks
                                            : mean_tile_size(loop.dim);
  scopes.push_back(scope);
  return static_cast<ScopeId>(scopes.size() - 1);
}

ScopeId Plan::ancestor(ScopeId scope, int depth) const {
  while (scopes[scope].depth > depth) scope = scopes[scope].parent;
  return scope;
}

ScopeId Plan::common_ancestor(ScopeId a, ScopeId b) const {
  while (!lies_in(b, a)) a = scopes[a].parent;
  return a;
}

bool Plan::lies_in(ScopeId scope, ScopeId outer) const {
  return ancestor(scope, scopes[outer].depth) == outer;
}

ScopeId Plan::innermost_over(ScopeId scope, Dims dims, Grain grain) const {
  while (scope != 0 && (!has(dims, scopes[scope].loop.dim) || scopes[scope].loop.grain > grain)) {
    scope = scopes[scope].parent;
  }
  return scope;
}

double Plan::runs(const Step& step) const {
  const double all = scopes[step.scope].runs;
  if (step.guard.kind == Guard::always) return all;
  double first = all;
  for (ScopeId id = step.scope; scopes[id].depth > step.guard.depth; id = scopes[id].parent) {
    if (has(step.guard.dims, scopes[id].loop.dim)) {
      first *= scopes[scopes[id].parent].runs / scopes[id].runs;
    }
  }
  return step.guard.kind == Guard::if_all_first ? first : all - first;
}

std::size_t Plan::begin_in(ScopeId scope, std::size_t at) const {
  const ScopeId loop = ancestor(steps[at].scope, scopes[scope].depth + 1);
  while (loop != scope && at > 0 && lies_in(steps[at - 1].scope, loop)) --at;
  return at;
}

std::size_t Plan::end_in(ScopeId scope, std::size_t at) const {
  const ScopeId loop = ancestor(steps[at].scope, scopes[scope].depth + 1);
  ++at;
  while (loop != scope && at < steps.size() && lies_in(steps[at].scope, loop)) ++at;
  return at;
}

VariableId Plan::add_twin(VariableId model, fmx_space_t space, ScopeId scope) {
  const Variable twin{.dims = variables[model].dims,
                      .name = variables[model].name,
                      .space = space,
                      .dtype = space == FMX_SPACE_TILE ? FMX_DTYPE_FP32 : variables[model].dtype,
                      .scope = scope};
  variables.push_back(twin);
  return static_cast<VariableId>(variables.size() - 1);
}

std::uint64_t Plan::slots_along(DimId dim, ScopeId scope) const {
  return has(scopes[scope].open(Grain::tile), dim)    ? 1
         : has(scopes[scope].open(Grain::block), dim) ? block_tiles(dim)
                                                      : tiles(dim);
}

std::uint64_t Plan::slots(Dims dims, ScopeId scope) const {
  std::uint64_t count = 1;
  for (const DimId dim : EachOf{dims}) count = fmx_product(count, slots_along(dim, scope));
  return count;
}

std::uint64_t Plan::slot_elements(Dims dims, ScopeId scope) const {
  std::uint64_t count = 1;
  for (const DimId dim : EachOf{dims & ~scopes[scope].open(Grain::element)}) {
    count = fmx_product(count, tile_size(dim));
  }
  return count;
}

}  // namespace fusemax::cascade::compiler
