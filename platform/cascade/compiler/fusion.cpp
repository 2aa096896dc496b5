// Works backwards from the outputs, so that a value is made as late as it can be and lives briefly.
#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "fusemax/platform/cascade/compiler/phases.hpp"

namespace fusemax::cascade::compiler {
namespace {

class Fusion {
 public:
  explicit Fusion(Plan& plan)
      : plan_(plan), graph_(plan.graph), needs_(graph_.steps.size()), users_(graph_.steps.size()) {
    std::ranges::copy_if(plan.choices.order, std::back_inserter(loops_),
                         [&](Loop loop) { return plan.exists(loop); });
    for (std::size_t id = 0; id < graph_.steps.size(); ++id) {
      if (graph_.steps[id].after != none) needs_[id].push_back(graph_.steps[id].after);
      for (const Source source : graph_.steps[id].sources) {
        if (!source.is_number() && graph_.variables[source.variable].writer != none) {
          needs_[id].push_back(graph_.variables[source.variable].writer);
        }
      }
    }
    for (const Recurrence& recurrence : graph_.recurrences) {
      needs_[recurrence.read] = {recurrence.start};
      needs_[recurrence.write].push_back(recurrence.read);
    }
    for (std::size_t id = 0; id < needs_.size(); ++id) {
      for (const StepId needed : needs_[id]) users_[needed].push_back(static_cast<StepId>(id));
    }
  }

  std::vector<std::size_t> run() && {
    Steps all(graph_.steps.size());
    std::iota(all.begin(), all.end(), 0);
    positions_.resize(all.size());
    plan_.steps.reserve(2 * all.size());
    plan_.steps.resize(all.size());
    unplaced_ = all.size();
    arrange(all, 0);
    return std::move(positions_);
  }

 private:
  using Steps = std::vector<StepId>;
  using Edges = std::vector<Steps>;

  /// Steps that must enter the same loop: one alone, or those on a recurrence's circle.
  struct Unit {
    Steps steps;
    int loop = none;  ///< Into loops_
    int waiting_users = 0;
    bool is_taken = false;
  };

  /// What `from` leads to among `steps`, also through the recurrences whose loops are not yet open.
  std::vector<bool> reach(StepId from, bool forwards, const std::vector<int>& unit_of,
                          ScopeId scope) const {
    std::vector<bool> seen(needs_.size());
    Steps open;
    const auto visit = [&](StepId id) {
      if (unit_of[id] != none && !seen[id]) open.push_back(id);
      seen[id] = true;
    };
    for (visit(from); !open.empty();) {
      const StepId id = open.back();
      open.pop_back();
      std::ranges::for_each((forwards ? users_ : needs_)[id], visit);
      for (const Recurrence& each : graph_.recurrences) {
        if (id == (forwards ? each.write : each.read) && is_closed(each, scope)) {
          visit(forwards ? each.read : each.write);
        }
      }
    }
    return seen;
  }

  bool is_closed(const Recurrence& recurrence, ScopeId scope) const {
    return !has(plan_.scopes[scope].open(Grain::tile), recurrence.dim);
  }

  std::vector<Unit> units_of(const Steps& steps, ScopeId scope, std::vector<int>& unit_of) const {
    constexpr int alone = -2;
    for (const StepId id : steps) unit_of[id] = alone;
    std::vector<Unit> units;
    const auto join = [&](StepId id) {
      unit_of[id] = static_cast<int>(units.size() - 1);
      units.back().steps.push_back(id);
    };
    for (const Recurrence& recurrence : graph_.recurrences) {
      if (unit_of[recurrence.read] != alone || !is_closed(recurrence, scope)) continue;
      const std::vector<bool> after = reach(recurrence.read, true, unit_of, scope);
      const std::vector<bool> before = reach(recurrence.read, false, unit_of, scope);
      units.emplace_back();
      for (const StepId id : steps) {
        if (after[id] && before[id]) join(id);
      }
    }
    for (const StepId id : steps) {
      if (unit_of[id] != alone) continue;
      units.emplace_back();
      join(id);
    }
    return units;
  }

  int next_loop(const Unit& unit, ScopeId scope_id, const std::vector<int>& unit_of) const {
    const Scope& scope = plan_.scopes[scope_id];
    Dims walkable = ~Dims{0};
    Dims any = 0;
    for (const StepId id : unit.steps) {
      walkable &= graph_.steps[id].dims;
      any |= graph_.steps[id].dims;
      for (const StepId user : users_[id]) {
        if (unit_of[user] == unit_of[id]) walkable &= ~graph_.steps[id].reduced;
      }
    }
    int last_resort = none;
    for (std::size_t i = 0; i < loops_.size(); ++i) {
      const auto [dim, grain] = loops_[i];
      if (!has(walkable & ~scope.open(grain), dim)) continue;
      if (grain == Grain::tile && !has(scope.open(Grain::block), dim) &&
          plan_.exists({dim, Grain::block})) {
        continue;
      }
      // The inner part's extent follows from the outer's index. Only single steps work in reverse.
      if (!has(any & ~scope.open(Grain::tile), graph_.dims[dim].outer)) return static_cast<int>(i);
      if (graph_.dims[dim].is_iterative) last_resort = static_cast<int>(i);
    }
    if (last_resort == none && unit.steps.size() > 1) {
      throw std::logic_error("a cascade's circle has no rank to iterate over");
    }
    return last_resort;
  }

  /// Inner loops go first, since that may free more steps for the outer ones. A state is written
  /// after all that reads it, where nothing else decides.
  Unit* pick(std::vector<Unit>& units) const {
    const auto key = [&](const Unit& unit) {
      const StepId id = unit.steps.back();
      return std::tuple(unit.loop == none, unit.loop,
                        graph_.variables[graph_.steps[id].result].is_state, id);
    };
    Unit* best = nullptr;
    for (Unit& unit : units) {
      if (!unit.is_taken && unit.waiting_users == 0 && (!best || key(unit) > key(*best))) {
        best = &unit;
      }
    }
    return best;
  }

  void arrange(const Steps& steps, ScopeId scope) {
    std::vector<int> unit_of(needs_.size(), none);
    std::vector<Unit> units = units_of(steps, scope, unit_of);
    const auto for_each_need = [&](const Unit& unit, const auto& visit) {
      for (const StepId id : unit.steps) {
        for (const StepId needed : needs_[id]) {
          if (unit_of[needed] != none && unit_of[needed] != unit_of[id]) visit(needed);
        }
      }
    };
    for (Unit& unit : units) {
      unit.loop = next_loop(unit, scope, unit_of);
      for_each_need(unit, [&](StepId needed) { ++units[unit_of[needed]].waiting_users; });
    }
    while (Unit* const first = pick(units)) {
      const int loop = first->loop;
      const DimId dim = loop != none ? loops_[loop].dim : none;
      Steps body;
      Steps after_the_loop;
      const auto take = [&](Unit& unit) {
        unit.is_taken = true;
        body.insert(body.end(), unit.steps.begin(), unit.steps.end());
        for_each_need(unit, [&](StepId needed) {
          if (has(graph_.steps[needed].reduced, dim)) {
            after_the_loop.push_back(needed);
          } else {
            --units[unit_of[needed]].waiting_users;
          }
        });
      };
      take(*first);
      for (std::size_t taken = 0; loop != none && taken != body.size();) {
        taken = body.size();
        for (auto unit = units.rbegin(); unit != units.rend(); ++unit) {
          if (!unit->is_taken && unit->waiting_users == 0 && unit->loop == loop) take(*unit);
        }
      }
      for (const StepId needed : after_the_loop) --units[unit_of[needed]].waiting_users;
      if (loop == none) {
        put(body[0], scope);
      } else {
        std::ranges::sort(body);
        arrange(body, plan_.nest(scope, loops_[loop]));
      }
    }
  }

  void put(StepId id, ScopeId scope) {
    positions_[id] = --unplaced_;
    plan_.steps[unplaced_] = graph_.steps[id];
    plan_.steps[unplaced_].scope = scope;
  }

  Plan& plan_;
  const Graph& graph_;
  Edges needs_;
  Edges users_;
  std::vector<Loop> loops_;
  std::vector<std::size_t> positions_;
  std::size_t unplaced_ = 0;
};

}  // namespace

std::vector<std::size_t> fuse(Plan& plan) { return Fusion(plan).run(); }

}  // namespace fusemax::cascade::compiler
