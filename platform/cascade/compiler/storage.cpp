#include "fusemax/platform/cascade/compiler/storage.hpp"

#include "builder/fmx_budget.h"
#include "builder/fmx_math.h"
#include "operators/fmx_array_rules.h"

namespace fusemax::cascade::compiler {
namespace {

/// Far beyond what the builder takes, so that it names the cause.
std::int64_t as_stride(std::uint64_t elements) {
  return static_cast<std::int64_t>(fmx_min(elements, INT64_MAX));
}

fmx_view_t origin_of(fmx_buffer_t buffer) { return fmx_view(buffer, {}, {}); }
fmx_view_t origin_of(fmx_tensor_t tensor) { return fmx_tensor_view(tensor, {}, {}, 0, 0); }

}  // namespace

Storage::Storage(fmx_stream_t& stream, const Plan& plan, fmx_location_t scratch)
    : stream_(stream), plan_(plan), scratch_(scratch), homes_(plan.variables.size()) {
  std::vector<fmx_buffer_t> tile_rings;
  tile_rings.reserve(plan.tile_ring_depths.size());
  for (const std::uint32_t depth : plan.tile_ring_depths) {
    tile_rings.push_back(fmx_buffer(&stream, "tile", FMX_SPACE_TILE, FMX_DTYPE_FP32,
                                    plan.room.caps.array2d_rows, plan.room.caps.array2d_cols,
                                    depth));
  }
  for (std::size_t id = 0; id < homes_.size(); ++id) {
    const Variable& variable = plan.variables[id];
    if (variable.copies == 0 || variable.is_pooled) continue;
    homes_[id] = variable.array != none             ? declare_array(variable)
                 : variable.space == FMX_SPACE_DRAM ? declare_spill(variable)
                 : variable.space == FMX_SPACE_TILE
                     ? Home{origin_of(tile_rings[variable.tile_ring])}
                     : declare_ring(variable);
  }
  for (const fmx_dtype_t dtype : {FMX_DTYPE_FP16, FMX_DTYPE_BF16, FMX_DTYPE_FP32})
    declare_pool(dtype);
}

std::uint64_t Storage::elements_of(const Variable& variable) const {
  return fmx_product(plan_.slots(variable.dims, variable.scope),
                     plan_.slot_elements(variable.dims, variable.scope));
}

Storage::Home Storage::declare_array(const Variable& variable) {
  const UserArray& user = plan_.graph.arrays[variable.array];
  const auto [entry, is_new] = arrays_.try_emplace(variable.name);
  if (is_new) {
    std::int64_t first = 0;
    const fmx_tensor_t tensor = fmx_declare_array(&stream_, &user.array, variable.name, &first);
    entry->second = fmx_moved(origin_of(tensor), fmx_affine(first), 1);
  }
  return {fmx_moved(entry->second, fmx_affine(user.first), 1)};
}

Storage::Home Storage::declare_spill(const Variable& variable) {
  const fmx_tensor_t tensor =
      fmx_scratch_tensor(&stream_, variable.name, &scratch_, variable.dtype, elements_of(variable));
  return {origin_of(tensor), plan_.slot_elements(variable.dims, variable.scope)};
}

Storage::Home Storage::declare_ring(const Variable& variable) {
  return {origin_of(fmx_buffer(&stream_, variable.name, variable.space, variable.dtype, 1,
                               plan_.slot_elements(variable.dims, variable.scope),
                               plan_.slots(variable.dims, variable.scope) * variable.copies))};
}

void Storage::declare_pool(fmx_dtype_t dtype) {
  std::vector<std::pair<std::size_t, std::uint64_t>> offsets;
  std::uint64_t elements = 0;
  for (std::size_t id = 0; id < homes_.size(); ++id) {
    const Variable& variable = plan_.variables[id];
    if (!variable.is_pooled || variable.dtype != dtype) continue;
    offsets.emplace_back(id, elements);
    elements += elements_of(variable);
  }
  if (offsets.empty()) return;
  const fmx_buffer_t pool = fmx_buffer(&stream_, "pool", FMX_SPACE_GLOBAL, dtype, 1, elements, 1);
  for (const auto& [id, offset] : offsets) {
    const Variable& variable = plan_.variables[id];
    homes_[id] = {fmx_moved(origin_of(pool), fmx_affine(as_stride(offset)), 1),
                  plan_.slot_elements(variable.dims, variable.scope)};
  }
}

fmx_view_t Storage::view(VariableId id, DimId row, DimId col, const LoopNest& loops) const {
  const Variable& variable = plan_.variables[id];
  const Home& home = homes_[id];
  fmx_view_t view = home.origin;
  view.rows = loops.size_of(has(variable.dims, row) ? row : none);
  view.cols = loops.size_of(has(variable.dims, col) ? col : none);
  if (variable.space == FMX_SPACE_TILE) {
    return fmx_in_slot(view,
                       loops.iteration(variable.scope, plan_.tile_ring_depths[variable.tile_ring]));
  }
  std::uint64_t elements = 1;
  std::uint64_t slots = 1;
  for (const DimId dim : plan_.choices.columns) {
    if (!has(variable.dims, dim)) continue;
    const std::int64_t stride = variable.array != none
                                    ? plan_.graph.arrays[variable.array].strides[dim]
                                    : as_stride(elements);
    if (dim == row) view.row_stride = stride;
    if (dim == col) view.col_stride = stride;
    view = fmx_moved(view, loops.element_index(dim, variable.scope), stride);
    const fmx_affine_t tile = loops.tile_index(dim, variable.scope);
    if (variable.array != none) {
      view =
          fmx_moved(view, fmx_plus(fmx_affine(0), tile, as_stride(plan_.tile_size(dim))), stride);
    } else if (home.slot_pitch != 0) {
      view = fmx_moved(view, tile, as_stride(fmx_product(slots, home.slot_pitch)));
    } else {
      view.slot = fmx_plus(view.slot, tile, as_stride(slots));
    }
    elements = fmx_product(elements, plan_.slot_elements(only(dim), variable.scope));
    slots = fmx_product(slots, plan_.slots_along(dim, variable.scope));
  }
  view.slot =
      fmx_plus(view.slot, loops.iteration(variable.scope, variable.copies), as_stride(slots));
  return view;
}

}  // namespace fusemax::cascade::compiler
