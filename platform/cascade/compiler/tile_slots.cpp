#include <algorithm>

#include "fusemax/models/isa/opcodes.hpp"
#include "fusemax/platform/cascade/compiler/estimate.hpp"
#include "fusemax/platform/cascade/compiler/phases.hpp"

namespace fusemax::cascade::compiler {
namespace {

bool is_in_tile(const Plan& plan, VariableId variable) {
  return variable != none && plan.variables[variable].space == FMX_SPACE_TILE;
}

/// A product keeps either its result or its second source in the PEs, and the rest streams past.
bool keeps_source(const Plan& plan, const Step& step) {
  if (!fits_tile_slot(plan, step.row, step.col)) return true;
  if (!fits_tile_slot(plan, step.depth, step.col)) return false;
  const double rows = plan.mean_tile_size(step.row);
  const double depth = plan.mean_tile_size(step.depth);
  const ScopeId own = plan.innermost_over(step.scope, step.kept(), Grain::element);
  return rows != depth ? rows < depth : plan.innermost_over(own, step.reduced, Grain::element) != 0;
}

class TileSlots {
 public:
  explicit TileSlots(Plan& plan) : plan_(plan), twins_(plan.variables.size(), none) {}

  void run() {
    for (std::size_t at = 0; at < plan_.steps.size(); ++at) {
      const Step step = plan_.steps[at];
      if (step.opcode == FMX_OP_MATMUL && keeps_source(plan_, step)) {
        if (!read_twin(at, 1, step.depth)) fill(at, 1, step.depth);
      } else if (step.opcode == FMX_OP_MATMUL) {
        write_to_tile(at);
      } else if (step.opcode == FMX_OP_COPY) {
        if (is_in_tile(plan_, step.result) || is_in_tile(plan_, step.sources[0].variable)) continue;
        if (read_twin(at, 0, step.row)) {
          plan_.steps[at].is_on_2d = true;
        } else if (step.is_on_2d) {
          write_to_tile(at);
        }
      } else if (step.is_on_2d && is_reduction(step.opcode)) {
        if (!read_twin(at, 0, step.row)) fill(at, 0, step.row);
        if (step.opcode == FMX_OP_REDUCE_MAX) gather_maxima_apart(at);
      } else if (step.is_on_2d) {
        for (std::size_t i = 0; i < step.sources.size(); ++i) read_twin(at, i, step.row);
        write_to_tile(at);
      }
    }
    drop_unread(plan_);
    assign_rings();
  }

 private:
  /// Reads the source from the slot in which it was made, if that is still there.
  bool read_twin(std::size_t at, std::size_t index, DimId row) {
    Step& step = plan_.steps[at];
    VariableId& source = step.sources[index].variable;
    if (source == none || twins_[source] == none) return false;
    const Variable& twin = plan_.variables[twins_[source]];
    if (twin.row != row || twin.col != step.col || !plan_.lies_in(step.scope, twin.scope)) {
      return false;
    }
    source = twins_[source];
    return true;
  }

  void fill(std::size_t& at, std::size_t index, DimId row) {
    Step& step = plan_.steps[at];
    const Source source = step.sources[index];
    const VariableId twin = plan_.add_twin(source.variable, FMX_SPACE_TILE, step.scope);
    plan_.variables[twin].row = row;
    plan_.variables[twin].col = step.col;
    step.sources[index] = {twin};
    const Step copy{.label = step.label,
                    .result = twin,
                    .sources{source},
                    .dims = plan_.variables[twin].dims,
                    .scope = step.scope,
                    .row = row,
                    .col = step.col,
                    .is_on_2d = true};
    plan_.steps.insert(plan_.steps.begin() + static_cast<std::ptrdiff_t>(at++), copy);
  }

  void write_to_tile(std::size_t& at) {
    const Step step = plan_.steps[at];
    const bool keeps = plan_.choices.keeps_tile_slots;
    const ScopeId scope =
        keeps ? plan_.innermost_over(step.scope, step.kept(), Grain::element) : step.scope;
    const VariableId twin = write_through(plan_, at, FMX_SPACE_TILE, scope);
    plan_.variables[twin].row = step.row;
    plan_.variables[twin].col = step.col;
    if (keeps && !plan_.variables[step.result].is_state) twins_[step.result] = twin;
  }

  /// A maximum takes the array's height to arrive, so no tile's should wait for the one before.
  void gather_maxima_apart(std::size_t& at) {
    Step gather = plan_.steps[at];
    if (plan_.innermost_over(gather.scope, gather.reduced, Grain::element) == 0) return;
    gather.opcode = FMX_OP_MAX;
    gather.sources[0] = {plan_.add_twin(gather.result, FMX_SPACE_GLOBAL, gather.scope)};
    gather.row = none;
    gather.is_on_2d = false;
    plan_.steps[at].result = gather.sources[0].variable;
    plan_.steps[at].running_source = none;
    plan_.steps.insert(plan_.steps.begin() + static_cast<std::ptrdiff_t>(++at), gather);
  }

  /// Values that are alive together take different rings. A result may replace a dying source.
  void assign_rings() {
    std::vector<std::size_t> ends(plan_.variables.size());
    for (std::size_t at = 0; at < plan_.steps.size(); ++at) {
      for (const Source source : plan_.steps[at].sources) {
        if (!is_in_tile(plan_, source.variable)) continue;
        ends[source.variable] = plan_.end_in(plan_.variables[source.variable].scope, at);
      }
    }
    std::vector<std::size_t> ring_ends;
    for (std::size_t at = 0; at < plan_.steps.size(); ++at) {
      const Step& step = plan_.steps[at];
      Variable& result = plan_.variables[step.result];
      if (result.space != FMX_SPACE_TILE || result.tile_ring != none) continue;
      const auto replaced = std::ranges::find_if(step.sources, [&](Source source) {
        return is_in_tile(plan_, source.variable) && ends[source.variable] == at + 1 &&
               plan_.variables[source.variable].scope == step.scope && step.reduced == 0;
      });
      if (replaced != step.sources.end()) {
        result.tile_ring = plan_.variables[replaced->variable].tile_ring;
      } else {
        const std::size_t begin = plan_.begin_in(result.scope, at);
        const auto free = std::ranges::find_if(ring_ends, [&](auto end) { return end <= begin; });
        result.tile_ring = static_cast<int>(free - ring_ends.begin());
        if (free == ring_ends.end()) ring_ends.emplace_back();
      }
      ring_ends[result.tile_ring] = ends[step.result];
    }
    const auto rings = static_cast<std::uint32_t>(ring_ends.size());
    const std::uint32_t slots = std::min(plan_.room.tile_slots, most_slots_in_a_ring * rings);
    plan_.lacks_tile_slots = rings > slots || 2 * rings > plan_.room.buffers;
    for (std::uint32_t ring = 0; ring < rings; ++ring) {
      plan_.tile_ring_depths.push_back(std::max(1U, (slots + rings - 1 - ring) / rings));
    }
  }

  /// More would only lengthen the periods that fast-forward has to find.
  static constexpr std::uint32_t most_slots_in_a_ring = 16;

  Plan& plan_;
  std::vector<VariableId> twins_;
};

}  // namespace

void use_tile_slots(Plan& plan) { TileSlots(plan).run(); }

}  // namespace fusemax::cascade::compiler
