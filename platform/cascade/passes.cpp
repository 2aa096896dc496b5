#include "fusemax/platform/cascade/passes.hpp"

#include <algorithm>
#include <stdexcept>
#include <tuple>

namespace fusemax::cascade {

Passes::Passes(const Cascade& cascade, const std::vector<Stage>& order, RankId rank)
    : cascade_(cascade),
      order_(flattened(order)),
      parts_(as_parts(cascade, {rank})),
      all_parts_(parts_in(~RankSet{0})),
      definitions_(cascade.tensors.size()),
      sources_(cascade.tensors.size()),
      loops_(order_.size()),
      elements_(order_.size()),
      unfinished_(order_.size()),
      needs_(order_.size()),
      passes_(order_.size()),
      drawn_on_(2 * order_.size()) {
  for (TensorId id = 0; id < cascade.tensors.size(); ++id) {
    inputs_[id] = cascade.tensors[id].is_input;
    sources_[id][all_parts_][id] =
        parts_in(rank_set(cascade, cascade.tensors[id].ranks)) == all_parts_;
  }
  for (const StatementId id : order_) definitions_[cascade.statements[id].tensor].push_back(id);
  note_loops(order);
  for (bool has_grown = true; has_grown;) {
    has_grown = false;
    for (const StatementId id : order_) has_grown |= spread(id);
  }
  number(order);
}

std::size_t Passes::parts_in(RankSet ranks) const {
  std::size_t parts = 0;
  for (std::size_t i = 0; i < parts_.size(); ++i) parts |= (ranks >> parts_[i] & 1) << i;
  return parts;
}

/// Entry 0 of the result holds what this step has finished.
Passes::Sources Passes::without(const Sources& sources, RankSet reduced) const {
  Sources left;
  for (std::size_t parts = 1; parts <= all_parts_; ++parts) {
    left[parts & ~parts_in(reduced)] |= sources[parts];
  }
  return left;
}

Passes::Sources Passes::sources_of(const Expression& read) const {
  return without(sources_[read.tensor],
                 read.step == Step::end ? iterative_set(cascade_.tensors[read.tensor]) : 0);
}

void Passes::note_loops(const std::vector<Stage>& stages) {
  for (const Stage& stage : stages) {
    const std::vector<StatementId> members = flattened(stage.body);
    FinishSet inside;
    for (const StatementId id : members) inside.set(finish_of(id, false)).set(finish_of(id, true));
    for (const StatementId id : members) loops_[id].emplace_back(stage.rank, inside);
    note_loops(stage.body);
  }
}

FinishSet Passes::needs(const Expression& expression) const {
  FinishSet needed;
  for (const Expression* read : reads_of(expression)) {
    for (const StatementId id : definitions_[read->tensor]) {
      needed |= needs_[id];
      if (drawn_on_[finish_of(id, false)].any()) needed.set(finish_of(id, false));
      if (read->step == Step::end && drawn_on_[finish_of(id, true)].any()) {
        needed.set(finish_of(id, true));
      }
    }
  }
  return needed;
}

/// Takes in what the statement's operands stem from and need. Returns whether anything was new.
bool Passes::spread(StatementId id) {
  const Statement& statement = cascade_.statements[id];
  const Tensor& tensor = cascade_.tensors[statement.tensor];
  const auto before = std::tuple(sources_[statement.tensor], needs_[id],
                                 drawn_on_[finish_of(id, false)], drawn_on_[finish_of(id, true)]);
  Sources taken;
  for (const Expression* read : reads_of(statement.value)) {
    const Sources sources = sources_of(*read);
    for (std::size_t parts = 1; parts <= all_parts_; ++parts) taken[parts] |= sources[parts];
    FinishSet needed = needs(*read);
    // Passes are counted within an iteration, so what an earlier one finished is not among them.
    for (const auto& [rank, inside] : loops_[id]) {
      const bool is_carried =
          read->step == Step::current && cascade_.tensors[read->tensor].iterative_rank == rank;
      if (is_carried) needed &= ~inside;
    }
    needs_[id] |= needed;
  }
  elements_[id] = taken[all_parts_];
  unfinished_[id] = taken[1] | taken[2] | taken[3];
  const Sources given = without(taken, reduced_ranks(cascade_, statement));
  drawn_on_[finish_of(id, false)] = given[0];
  Sources& own = sources_[statement.tensor];
  for (std::size_t parts = 1; parts <= all_parts_; ++parts) own[parts] |= given[parts];
  if (!statement.is_initial)
    drawn_on_[finish_of(id, true)] = without(own, iterative_set(tensor))[0];
  return before !=
         std::tie(own, needs_[id], drawn_on_[finish_of(id, false)], drawn_on_[finish_of(id, true)]);
}

bool Passes::revisits(StatementId statement, std::size_t finish) const {
  return (drawn_on_[finish] & elements_[statement] & inputs_).any();
}

void Passes::number(const std::vector<Stage>& stages) {
  for (const Stage& stage : stages) {
    if (stage.is_loop()) {
      number(stage.body);
      if (parts_in(bit_of(stage.rank)) == 0) continue;
      // A loop over the rank is one walk along it.
      const std::vector<StatementId> members = flattened(stage.body);
      const unsigned last =
          passes_[std::ranges::max(members, {}, [&](auto id) { return passes_[id]; })];
      for (const StatementId id : members) passes_[id] = last;
      continue;
    }
    unsigned pass = 1;
    for (const Expression* read : reads_of(cascade_.statements[stage.statement].value)) {
      for (const StatementId id : definitions_[read->tensor]) pass = std::max(pass, passes_[id]);
    }
    for (std::size_t finish = 0; finish < drawn_on_.size(); ++finish) {
      if (needs_[stage.statement][finish] && revisits(stage.statement, finish)) {
        pass = std::max(pass, passes_[finish / 2] + 1);
      }
    }
    passes_[stage.statement] = pass;
  }
}

unsigned Passes::count() const { return passes_.empty() ? 1 : std::ranges::max(passes_); }

bool Passes::walks(StatementId statement) const {
  return parts_in(walked_ranks(cascade_, cascade_.statements[statement])) == all_parts_;
}

/// On each path to the statement, the last tensor that the reduction drew on too.
TensorSet Passes::revisited(StatementId statement, std::size_t finish) const {
  TensorSet seen;
  for (std::vector<StatementId> open{statement}; !open.empty();) {
    const StatementId reader = open.back();
    open.pop_back();
    for (const Expression* read : reads_of(cascade_.statements[reader].value)) {
      const TensorSet shared = sources_of(*read)[all_parts_] & drawn_on_[finish] & inputs_;
      if (shared.none() || seen[read->tensor]) continue;
      seen.set(read->tensor);
      if (drawn_on_[finish][read->tensor]) continue;
      open.insert(open.end(), definitions_[read->tensor].begin(), definitions_[read->tensor].end());
    }
  }
  return seen & drawn_on_[finish];
}

Dependence Passes::dependence_forcing(unsigned pass) const {
  for (const StatementId id : order_) {
    for (std::size_t finish = 0; finish < drawn_on_.size(); ++finish) {
      if (!needs_[id][finish] || passes_[finish / 2] + 1 != pass || !revisits(id, finish)) continue;
      Dependence dependence{id, finish / 2, {}};
      const TensorSet tensors = revisited(id, finish);
      for (TensorId tensor = 0; tensor < cascade_.tensors.size(); ++tensor) {
        if (tensors[tensor]) dependence.revisited.push_back(tensor);
      }
      return dependence;
    }
  }
  throw std::logic_error("nothing forces this pass");
}

TensorSet Passes::held_tensors() const {
  TensorSet held;
  for (const StatementId id : order_) {
    for (std::size_t finish = 0; finish < drawn_on_.size(); ++finish) {
      if (needs_[id][finish] && revisits(id, finish)) held |= revisited(id, finish);
    }
  }
  return held;
}

FinishSet Passes::too_late_for(StatementId statement, unsigned pass) const {
  FinishSet late;
  for (std::size_t finish = 0; finish < drawn_on_.size(); ++finish) {
    const bool shares_input = (drawn_on_[finish] & unfinished_[statement] & inputs_).any();
    late[finish] = passes_[finish / 2] + (shares_input ? 1 : 0) >= pass;
  }
  return late;
}

}  // namespace fusemax::cascade
