#include "fusemax/platform/cascade/compiler/estimate.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "builder/fmx_transfer_cost.h"
#include "fusemax/models/isa/opcodes.hpp"
#include "operators/fmx_functions.h"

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

struct StepCost {
  fmx_engine_t engine;
  double runs, cycles, latency;
};

StepCost cost_of(const Plan& plan, const Step& step) {
  const fmx_caps_t& caps = plan.room.caps;
  const double runs = plan.runs(step);
  if (is_dma(step.opcode)) {
    return {FMX_ENGINE_DMA, runs, transfer_cycles(plan, step),
            step.opcode == FMX_OP_LOAD ? caps.dram_latency_cycles : 0.0};
  }
  if (!step.is_on_2d) return {FMX_ENGINE_ARRAY1D, runs, lane_cycles(plan, step), 0};
  return {FMX_ENGINE_ARRAY2D, runs, array2d_cycles(plan, step),
          step.opcode == FMX_OP_REDUCE_MAX ? caps.array2d_rows : 0.0};
}

/// How long all runs of a step with a latency take, if its ring is all that holds them up.
double ring_cycles(const Plan& plan, const std::vector<StepCost>& costs, std::size_t at) {
  const Step& step = plan.steps[at];
  double held_cycles = costs[at].cycles + costs[at].latency;
  if (step.opcode != FMX_OP_LOAD) {
    return costs[at].runs * held_cycles /
           plan.tile_ring_depths[plan.variables[step.sources[0].variable].tile_ring];
  }
  const Variable& held = plan.variables[step.result];
  double since_load = held_cycles;
  for (std::size_t later = at + 1;
       later < costs.size() && plan.lies_in(plan.steps[later].scope, step.scope); ++later) {
    if (costs[later].engine == FMX_ENGINE_DMA) continue;
    if (reads(plan.steps[later], step.result)) held_cycles = since_load + costs[later].cycles;
    since_load += costs[later].cycles + costs[later].latency;
  }
  const double slots =
      held.is_pooled ? 1 : static_cast<double>(plan.slots(held.dims, held.scope)) * held.copies;
  return costs[at].runs * held_cycles / slots;
}

/// The outermost loop in whose first iteration alone the step runs, or else scope 0.
ScopeId loop_of_first_use(const Plan& plan, const Step& step) {
  ScopeId found = 0;
  if (step.guard.kind != Guard::if_all_first) return found;
  for (ScopeId id = step.scope; plan.scopes[id].depth > step.guard.depth;
       id = plan.scopes[id].parent) {
    if (has(step.guard.dims, plan.scopes[id].loop.dim)) found = id;
  }
  return found;
}

/// Loops that follow each other overlap only by `slack`, the cycles that an engine can run ahead.
/// So do a loop's first iteration, which may load for all the others, and the second.
double phased_cycles(const Plan& plan, const std::vector<StepCost>& costs, double slack) {
  std::vector<Busy> own(plan.scopes.size());
  std::vector<double> first_loads(plan.scopes.size());
  for (std::size_t at = 0; at < costs.size(); ++at) {
    const double cycles = costs[at].runs * costs[at].cycles;
    own[plan.steps[at].scope][costs[at].engine] += cycles;
    first_loads[loop_of_first_use(plan, plan.steps[at])] += cycles;
  }
  std::vector<Busy> all = own;
  std::vector<double> unhidden(plan.scopes.size());
  for (std::size_t id = plan.scopes.size();;) {
    const Scope& scope = plan.scopes[--id];
    const double beyond_slack = unhidden[id] + std::max(0.0, busiest(own[id]) - slack * scope.runs);
    double cycles =
        std::max(busiest(all[id]), beyond_slack > 0 ? beyond_slack + slack * scope.runs : 0);
    if (id == 0) return cycles;
    const double entries = plan.scopes[scope.parent].runs;
    const double first_share = entries / scope.runs;
    const double first_transfers =
        first_loads[id] + first_share * (all[id][FMX_ENGINE_DMA] - first_loads[id]);
    cycles = std::max(cycles, first_transfers - slack * entries +
                                  (1 - first_share) * std::max(all[id][FMX_ENGINE_ARRAY1D],
                                                               all[id][FMX_ENGINE_ARRAY2D]));
    unhidden[scope.parent] += std::max(0.0, cycles - slack * entries);
    std::ranges::transform(all[id], all[scope.parent], all[scope.parent].begin(), std::plus{});
  }
}

}  // namespace

bool fits_tile_slot(const Plan& plan, DimId row, DimId col) {
  return plan.room.tile_slots != 0 &&
         (row == none || plan.tile_size(row) <= plan.room.caps.array2d_rows) &&
         (col == none || plan.tile_size(col) <= plan.room.caps.array2d_cols);
}

double pe_cycles(const Step& step) {
  const bool subtracts = step.opcode == FMX_OP_EXP && step.sources[1] != Source{};
  return fmx_pe_steps(step.opcode) + (subtracts ? 1 : 0);
}

double lane_cycles(const Plan& plan, const Step& step) {
  const fmx_caps_t& caps = plan.room.caps;
  const bool has_unit = step.opcode == FMX_OP_EXP && (caps.features & FMX_FEATURE_EXP_UNIT) != 0;
  const double elements = plan.mean_tile_size(step.row) * plan.mean_tile_size(step.col);
  return std::ceil(elements / caps.array1d_lanes) * (has_unit ? 1 : pe_cycles(step));
}

double estimated_cycles(const Plan& plan) {
  const fmx_caps_t& caps = plan.room.caps;
  std::vector<StepCost> costs;
  costs.reserve(plan.steps.size());
  for (const Step& step : plan.steps) costs.push_back(cost_of(plan, step));
  Busy total{};
  double commands = 0;
  double loads = 0;
  double longest = 0;
  double moved_rows = 0;
  double one_tile = 0;
  double longest_waits = 0;
  double all_waits = 0;
  for (std::size_t at = 0; at < costs.size(); ++at) {
    const Step& step = plan.steps[at];
    const auto [engine, runs, cycles, latency] = costs[at];
    total[engine] += runs * cycles;
    commands += runs;
    one_tile += cycles;
    if (engine != FMX_ENGINE_DMA) longest = std::max(longest, cycles);
    if (step.is_on_2d && step.opcode == FMX_OP_COPY)
      moved_rows += runs * plan.mean_tile_size(step.row);
    if (step.opcode == FMX_OP_LOAD) loads += runs;
    const double waits = latency != 0 ? ring_cycles(plan, costs, at) : 0;
    longest_waits = std::max(longest_waits, waits);
    all_waits += waits;
  }
  const double all_busy = std::accumulate(total.begin(), total.end(), 0.0);
  const double window_waits = std::min(loads, commands / caps.window) * caps.dram_latency_cycles;
  const double slack = std::min(std::min(plan.choices.ring_depth, 4U) * longest,
                                caps.window * busiest(total) / commands);
  const double bound =
      plan.choices.ring_depth <= 1
          ? all_busy + all_waits
          : std::max({phased_cycles(plan, costs, slack), longest_waits, window_waits});
  return std::max(bound, commands * caps.issue_cycles) + one_tile +
         unhidden_share * (all_busy + all_waits + window_waits + commands + moved_rows / 8);
}

}  // namespace fusemax::cascade::compiler
