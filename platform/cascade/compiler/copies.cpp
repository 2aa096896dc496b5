// A dropped copy's result has no readers any more, which is how drop_unread() finds it.
#include <algorithm>

#include "fusemax/platform/cascade/compiler/phases.hpp"

namespace fusemax::cascade::compiler {
namespace {

/// Whether every step that reads the variable lies in `loop`, and none after step `last`.
bool is_read_only_in(const Plan& plan, VariableId variable, ScopeId loop, std::size_t last) {
  for (std::size_t at = 0; at < plan.steps.size(); ++at) {
    const Step& step = plan.steps[at];
    if (reads(step, variable) && (at > last || !plan.lies_in(step.scope, loop))) return false;
  }
  return true;
}

/// The step that could write straight to the copy's result, or nothing.
Step* elementwise_writer(Plan& plan, const Step& copy) {
  if (copy.sources[0].is_number()) return nullptr;
  const VariableId source = copy.sources[0].variable;
  const auto writer = std::ranges::find(plan.steps, source, &Step::result);
  const bool can = writer != plan.steps.end() && writer->reduced == 0 &&
                   writer->dims == copy.dims && !plan.variables[source].is_state;
  return can ? &*writer : nullptr;
}

/// Makes `writer` write to the copy's result, which the copy's other readers then read.
void merge(Plan& plan, Step& writer, Step& copy) {
  std::swap(writer.result, copy.result);
  for (Step& step : plan.steps) redirect(step, copy.result, writer.result);
  copy.sources[0] = {};
}

void update_in_place(Plan& plan, DimId dim, std::size_t read_at, std::size_t write_at) {
  Step& write = plan.steps[write_at];
  const VariableId state = write.result;
  const VariableId current = plan.steps[read_at].result;
  const ScopeId loop = plan.innermost_over(write.scope, only(dim), Grain::tile);
  if (is_read_only_in(plan, current, loop, write_at)) {
    for (Step& step : plan.steps) redirect(step, current, state);
  }
  Step* const writer = elementwise_writer(plan, write);
  if (writer == nullptr || writer->opcode == FMX_OP_COPY || !plan.lies_in(writer->scope, loop) ||
      !is_read_only_in(plan, writer->result, loop, plan.steps.size())) {
    return;
  }
  const bool is_needed_later =
      std::any_of(writer + 1, &write, [&](const Step& step) { return reads(step, state); });
  if (!is_needed_later) merge(plan, *writer, write);
}

void set_lifetimes(Plan& plan) {
  for (Variable& variable : plan.variables) variable.scope = variable.array != none ? 0 : none;
  for (const Step& step : plan.steps) {
    for (const VariableId id : {step.result, step.sources[0].variable, step.sources[1].variable,
                                step.sources[2].variable}) {
      if (id == none) continue;
      ScopeId& scope = plan.variables[id].scope;
      scope = scope == none ? step.scope : plan.common_ancestor(scope, step.scope);
    }
  }
}

}  // namespace

void drop_copies(Plan& plan, const std::vector<std::size_t>& positions) {
  for (const Recurrence& recurrence : plan.graph.recurrences) {
    plan.steps[positions[recurrence.write]].reduced = 0;
  }
  for (const Recurrence& recurrence : plan.graph.recurrences) {
    update_in_place(plan, recurrence.dim, positions[recurrence.read], positions[recurrence.write]);
  }
  for (Step& copy : plan.steps) {
    if (copy.opcode != FMX_OP_COPY || plan.variables[copy.result].array == none ||
        copy.after != none)
      continue;
    Step* const writer = elementwise_writer(plan, copy);
    const auto is_reader = [&](const Step& step) { return reads(step, writer->result); };
    if (writer != nullptr && std::ranges::count_if(plan.steps, is_reader) == 1) {
      merge(plan, *writer, copy);
    }
  }
  drop_unread(plan);
  set_lifetimes(plan);
}

}  // namespace fusemax::cascade::compiler
