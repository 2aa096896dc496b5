#include <algorithm>

#include "builder/fmx_math.h"
#include "builder/fmx_transfer_cost.h"
#include "fusemax/platform/cascade/compiler/estimate.hpp"
#include "fusemax/platform/cascade/compiler/phases.hpp"

namespace fusemax::cascade::compiler {
namespace {

/// The 2D array takes work until the 1D array is busy for no more than this share of its time, or
/// of the DMA engine's.
constexpr double lanes_share = 0.75;

Dims dims_of(const Plan& plan, Source source) {
  return source.is_number() ? 0 : plan.variables[source.variable].dims;
}

/// Only a DMA transposes, so the result's columns serve only if they are each source's too.
DimId shared_column(const Plan& plan, const Step& step) {
  const DimId col = plan.column_of(step.kept());
  const bool is_shared = std::ranges::all_of(step.sources, [&](Source source) {
    return !has(dims_of(plan, source), col) || plan.column_of(dims_of(plan, source)) == col;
  });
  return is_shared ? col : none;
}

/// Whether the 2D array can take the product, with its columns from the second source.
bool shape_product(const Plan& plan, Step& step) {
  const DimId col = plan.column_of(step.kept());
  if (has(dims_of(plan, step.sources[0]), col)) std::swap(step.sources[0], step.sources[1]);
  const Dims a = dims_of(plan, step.sources[0]);
  const Dims b = dims_of(plan, step.sources[1]);
  step.col = has(a, col) || plan.column_of(b) != col ? none : col;
  step.row = plan.widest_of(a & ~b);
  step.depth = plan.widest_of(step.reduced);
  return step.depth != none && (step.col != none || step.row != none) &&
         (fits_tile_slot(plan, step.row, step.col) || fits_tile_slot(plan, step.depth, step.col));
}

void shape(Plan& plan, Step& step) {
  const bool is_product = step.opcode == FMX_OP_MATMUL;
  if (step.reduced != 0) step.running_source = is_product ? 2 : 1;
  step.is_on_2d = is_product && shape_product(plan, step);
  if (!step.is_on_2d) {
    step.col = shared_column(plan, step);
    step.row = is_product ? none : plan.widest_of(step.reduced);
    step.depth = none;
    if (step.row == none) {
      step.row = plan.widest_of(step.kept() & ~only(step.col));
      if (is_product) step.opcode = FMX_OP_MULTIPLY_ADD;
      if (step.opcode == FMX_OP_REDUCE_SUM) step.opcode = FMX_OP_ADD;
      if (step.opcode == FMX_OP_REDUCE_MAX) step.opcode = FMX_OP_MAX;
    }
  }
  const Dims others = plan.wide() & ~only(step.row) & ~only(step.col) & ~only(step.depth);
  for (const Dims dims : {step.kept(), step.reduced}) {
    for (const DimId dim : EachOf{dims & others}) {
      step.scope = plan.nest(step.scope, {dim, Grain::element});
    }
  }
}

double least_dma_cycles(const Plan& plan) {
  std::uint64_t bytes = 0;
  for (const Variable& variable : plan.variables) {
    if (variable.array == none) continue;
    std::uint64_t own = fmx_dtype_bytes(variable.dtype);
    for (const DimId dim : EachOf{variable.dims}) own = fmx_product(own, plan.graph.dims[dim].size);
    bytes = fmx_sum(bytes, own);
  }
  return static_cast<double>(fmx_peak_cycles(&plan.room.caps, bytes));
}

bool can_move_to_2d(const Plan& plan, const Step& step) {
  const bool has_pes = (plan.room.caps.features & FMX_FEATURE_EXTENDED_PE) != 0;
  return has_pes && step.opcode != FMX_OP_DIVIDE && step.opcode != FMX_OP_RSQRT &&
         fits_tile_slot(plan, step.row, step.col);
}

}  // namespace

void bind(Plan& plan) {
  struct Move {
    Step* step;
    double cycles_1d, cycles_2d;
  };
  std::vector<Move> moves;
  const double busy_dma = least_dma_cycles(plan);
  double busy_1d = 0;
  double busy_2d = 0;
  for (Step& step : plan.steps) {
    shape(plan, step);
    const double runs = plan.runs(step);
    if (step.is_on_2d) {
      busy_2d += runs * std::min(plan.mean_tile_size(step.row), plan.mean_tile_size(step.depth));
      continue;
    }
    const Move move{&step, runs * lane_cycles(plan, step), runs * pe_cycles(step)};
    busy_1d += move.cycles_1d;
    if (can_move_to_2d(plan, step) && move.cycles_1d > 2 * move.cycles_2d) moves.push_back(move);
  }
  std::ranges::stable_sort(moves, std::greater{}, &Move::cycles_1d);
  for (const Move& move : moves) {
    if (busy_1d <= lanes_share * std::max(busy_2d, busy_dma)) break;
    move.step->is_on_2d = true;
    busy_1d -= move.cycles_1d;
    busy_2d += move.cycles_2d;
  }
}

}  // namespace fusemax::cascade::compiler
