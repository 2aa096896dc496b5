#include "fusemax/platform/cascade/compiler/estimate.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "builder/fmx_transfer_cost.h"
#include "fusemax/models/isa/opcodes.hpp"

namespace fusemax::cascade::compiler {
namespace {

/// Engines never overlap perfectly, and of two plans that are as fast the less busy one is better.
constexpr double unhidden_share = 0.04;

using Busy = std::array<double, 3>;  // By fmx_engine_t

double busiest(const Busy& busy) { return std::ranges::max(busy); }

double transfer_cycles(const Plan& plan, const Step& step) {
  const Variable& far =
      plan.variables[step.opcode == FMX_OP_STORE ? step.result : step.sources[0].variable];
  const auto size = [&](DimId dim) {
    return static_cast<std::uint64_t>(std::ceil(plan.mean_tile_size(dim)));
  };
  const auto stride = [&](DimId dim, std::uint64_t if_spilled) -> std::uint64_t {
    return dim == none || far.array == none ? if_spilled
                                            : std::abs(plan.graph.arrays[far.array].strides[dim]);
  };
  return static_cast<double>(fmx_transfer_cycles(&plan.room.caps, far.dtype, size(step.row),
                                                 size(step.col), stride(step.row, size(step.col)),
                                                 stride(step.col, 1)));
}

double array2d_cycles(const Plan& plan, const Step& step) {
  const bool fills = plan.variables[step.result].space == FMX_SPACE_TILE;
  const double edge = fills ? plan.room.caps.fill_cycles : plan.room.caps.drain_cycles;
  if (step.opcode == FMX_OP_MATMUL)
    return edge + plan.mean_tile_size(fills ? step.depth : step.row);
  return step.opcode == FMX_OP_COPY ? edge : pe_cycles(step);
}

/// How many runs of the step can be under way before one has to wait for a slot.
double runs_in_flight(const Plan& plan, const Step& step) {
  const Variable& held =
      plan.variables[step.opcode == FMX_OP_LOAD ? step.result : step.sources[0].variable];
  if (held.space == FMX_SPACE_TILE) return plan.tile_ring_depths[held.tile_ring];
  return held.is_pooled ? 1 : static_cast<double>(plan.slots(held.dims, held.scope)) * held.copies;
}

/// The scoreboard looks only so far ahead, so loops that are longer than that don't overlap.
double phased_cycles(const Plan& plan, std::vector<Busy> busy, std::vector<double> operations) {
  std::vector<double> own_operations = operations;
  double cycles = 0;
  for (std::size_t id = plan.scopes.size(); id-- != 0;) {
    const Scope& scope = plan.scopes[id];
    const double window = plan.room.caps.window;
    const bool has_phases = operations[id] != own_operations[id];
    if (id == 0 || operations[id] > window * plan.scopes[scope.parent].runs) {
      // A few operations between two long loops hide behind them.
      cycles += busiest(busy[id]) *
                (has_phases ? std::min(1.0, own_operations[id] / scope.runs / window) : 1);
    } else {
      std::ranges::transform(busy[id], busy[scope.parent], busy[scope.parent].begin(), std::plus{});
      own_operations[scope.parent] += operations[id];
    }
    if (id != 0) operations[scope.parent] += operations[id];
  }
  return cycles;
}

}  // namespace

bool fits_tile_slot(const Plan& plan, DimId row, DimId col) {
  return plan.room.tile_slots != 0 &&
         (row == none || plan.tile_size(row) <= plan.room.caps.array2d_rows) &&
         (col == none || plan.tile_size(col) <= plan.room.caps.array2d_cols);
}

double pe_cycles(const Step& step) {
  if (step.opcode == FMX_OP_EXP) return step.sources[1] == Source{} ? 6 : 7;
  return step.opcode == FMX_OP_GELU || step.opcode == FMX_OP_GELU_TANH ? 16 : 1;
}

double lane_cycles(const Plan& plan, const Step& step) {
  const fmx_caps_t& caps = plan.room.caps;
  const bool has_unit = step.opcode == FMX_OP_EXP && (caps.features & FMX_FEATURE_EXP_UNIT) != 0;
  const double elements = plan.mean_tile_size(step.row) * plan.mean_tile_size(step.col);
  return std::ceil(elements / caps.array1d_lanes) * (has_unit ? 1 : pe_cycles(step));
}

double estimated_cycles(const Plan& plan) {
  const fmx_caps_t& caps = plan.room.caps;
  std::vector<Busy> busy(plan.scopes.size());
  std::vector<double> operations(plan.scopes.size());
  Busy total{};
  double loads = 0;
  double one_tile = 0;
  double longest_waits = 0;
  double all_waits = 0;
  for (const Step& step : plan.steps) {
    const double runs = plan.runs(step);
    const fmx_engine_t engine = is_dma(step.opcode) ? FMX_ENGINE_DMA
                                : step.is_on_2d     ? FMX_ENGINE_ARRAY2D
                                                    : FMX_ENGINE_ARRAY1D;
    const double cycles = is_dma(step.opcode) ? transfer_cycles(plan, step)
                          : step.is_on_2d     ? array2d_cycles(plan, step)
                                              : lane_cycles(plan, step);
    busy[step.scope][engine] += runs * cycles;
    total[engine] += runs * cycles;
    operations[step.scope] += runs;
    one_tile += cycles;
    const double latency = step.opcode == FMX_OP_LOAD ? caps.dram_latency_cycles
                           : step.opcode == FMX_OP_REDUCE_MAX && step.is_on_2d ? caps.array2d_rows
                                                                               : 0;
    if (latency == 0) continue;
    if (step.opcode == FMX_OP_LOAD) loads += runs;
    const double waits = runs * (latency + cycles) / runs_in_flight(plan, step);
    longest_waits = std::max(longest_waits, waits);
    all_waits += waits;
  }
  const double commands = std::accumulate(operations.begin(), operations.end(), 0.0);
  const double all_busy = std::accumulate(total.begin(), total.end(), 0.0);
  const double window_waits = std::min(loads, commands / caps.window) * caps.dram_latency_cycles;
  const double bound = plan.choices.ring_depth <= 1
                           ? all_busy + all_waits
                           : std::max({busiest(total), phased_cycles(plan, busy, operations),
                                       longest_waits, window_waits});
  return std::max(bound, commands * caps.issue_cycles) + one_tile +
         unhidden_share * (all_busy + all_waits + window_waits + commands);
}

}  // namespace fusemax::cascade::compiler
