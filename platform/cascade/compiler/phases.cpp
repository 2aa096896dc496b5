#include "fusemax/platform/cascade/compiler/phases.hpp"

#include <algorithm>

namespace fusemax::cascade::compiler {

Plan make_plan(const Graph& graph, const Choices& choices, const Room& room) {
  Plan plan(graph, choices, room);
  drop_copies(plan, fuse(plan));
  bind(plan);
  use_tile_slots(plan);
  place(plan);
  return plan;
}

bool can_run(const Plan& plan) {
  return plan.lacking_bytes == 0 && !plan.lacks_tile_slots &&
         std::ranges::max(plan.scopes, {}, &Scope::depth).depth <= FMX_MAX_LOOP_DEPTH;
}

VariableId write_through(Plan& plan, std::size_t& at, fmx_space_t space, ScopeId scope) {
  const Step step = plan.steps[at];
  const VariableId twin = plan.add_twin(step.result, space, scope);
  plan.steps[at].result = twin;
  const bool is_tile = space == FMX_SPACE_TILE;
  Step copy{.opcode = is_tile ? FMX_OP_COPY : FMX_OP_STORE,
            .label = plan.variables[twin].name,
            .result = step.result,
            .sources{Source{twin}},
            .dims = step.kept(),
            .scope = scope,
            .row = step.row,
            .col = step.col,
            .is_on_2d = is_tile};
  plan.steps.insert(plan.steps.begin() + static_cast<std::ptrdiff_t>(plan.end_in(scope, at)), copy);
  if (plan.innermost_over(scope, step.reduced, Grain::element) == 0) return twin;

  std::swap(copy.result, copy.sources[0].variable);
  copy.opcode = is_tile ? FMX_OP_COPY : FMX_OP_LOAD;
  copy.guard = {Guard::unless_all_first, step.reduced};
  plan.variables[step.result].is_revisited = true;
  plan.steps.insert(plan.steps.begin() + static_cast<std::ptrdiff_t>(plan.begin_in(scope, at)),
                    copy);
  ++at;
  return twin;
}

void drop_unread(Plan& plan) {
  std::vector<bool> is_read(plan.variables.size());
  for (const Step& step : plan.steps) {
    for (const Source source : step.sources) {
      if (!source.is_number()) is_read[source.variable] = true;
    }
  }
  std::erase_if(plan.steps, [&](const Step& step) {
    return (step.opcode == FMX_OP_COPY || step.opcode == FMX_OP_STORE) && !is_read[step.result] &&
           plan.variables[step.result].array == none;
  });
}

}  // namespace fusemax::cascade::compiler
