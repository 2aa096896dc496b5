#include "fusemax/platform/cascade/order.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bitset>
#include <deque>
#include <map>
#include <numeric>

#include "fusemax/platform/cascade/limits.hpp"
#include "fusemax/platform/cascade/ranks.hpp"
#include "fusemax/platform/cascade/source_error.hpp"

namespace fusemax::cascade {
namespace {

struct Need {
  StatementId statement;
  /// A loop over this rank meets the need with the iteration before.
  RankSet carried_by;
  /// A loop over this rank must have ended.
  RankSet after_end_of;
  Place place;
};

class Orderer {
 public:
  explicit Orderer(const Cascade& cascade) : cascade_(cascade), needs_(cascade.statements.size()) {
    for (StatementId id = 0; id < needs_.size(); ++id) {
      const Statement& statement = cascade.statements[id];
      for (StatementId other = 0; other < needs_.size(); ++other) {
        const Statement& source = cascade.statements[other];
        if (source.tensor == statement.tensor && source.is_initial && other != id) {
          needs_[id].push_back({other, 0, 0, statement.place});
        }
      }
      for (const Expression* read : reads_of(statement.value)) add_read(id, *read);
    }
  }

  std::vector<Stage> order(const std::vector<StatementId>& statements, RankSet looped) const {
    std::vector<Group> reached(needs_.size());
    const Group all = group_of(statements);
    for (const StatementId id : statements) reach(id, all, looped, reached[id]);

    std::vector<Stage> stages;
    Group done;
    while (done != all) {
      // The first statement that waits only for those that also wait for it.
      const StatementId next = *std::ranges::find_if(statements, [&](StatementId id) {
        return !done[id] && std::ranges::none_of(statements, [&](StatementId other) {
          return reached[id][other] && !done[other] && !reached[other][id];
        });
      });
      std::vector<StatementId> circle;
      std::ranges::copy_if(statements, std::back_inserter(circle),
                           [&](StatementId id) { return reached[next][id] && reached[id][next]; });
      stages.push_back(circle.empty() ? Stage{.statement = next} : loop_for(circle, looped));
      done |= group_of(circle).set(next);
    }
    return stages;
  }

 private:
  using Group = std::bitset<2 * max_tensors>;

  static Group group_of(const std::vector<StatementId>& statements) {
    Group group;
    for (const StatementId id : statements) group.set(id);
    return group;
  }

  void add_read(StatementId reader, const Expression& read) {
    const RankSet iterative = iterative_set(cascade_.tensors[read.tensor]);
    for (StatementId id = 0; id < needs_.size(); ++id) {
      if (cascade_.statements[id].tensor != read.tensor) continue;
      const RankSet rank = cascade_.statements[id].is_initial ? 0 : iterative;
      needs_[reader].push_back({id, read.step == Step::current ? rank : 0,
                                read.step == Step::end ? rank : 0, read.place});
    }
  }

  void reach(StatementId from, const Group& among, RankSet looped, Group& reached) const {
    for (const Need& need : needs_[from]) {
      if (!among[need.statement] || reached[need.statement]) continue;
      if ((need.carried_by & looped) != 0) continue;
      reached.set(need.statement);
      reach(need.statement, among, looped, reached);
    }
  }

  Stage loop_for(const std::vector<StatementId>& circle, RankSet looped) const {
    const Group members = group_of(circle);
    RankSet carrying = 0;
    RankSet allowed = ~RankSet{0};
    for (const StatementId id : circle) {
      allowed &= left_ranks(cascade_, cascade_.statements[id]);
      for (const Need& need : needs_[id]) {
        if (!members[need.statement]) continue;
        carrying |= need.carried_by & ~looped;
        allowed &= ~need.after_end_of;
      }
    }
    if ((carrying & allowed) == 0) fail_circle(circle, looped, carrying);
    const RankId rank = members_of(carrying & allowed).front();
    return {.rank = rank, .body = order(circle, looped | bit_of(rank))};
  }

  /// Starts from the statement that keeps a loop from resolving the circle, if there is one.
  [[noreturn]] void fail_circle(const std::vector<StatementId>& circle, RankSet looped,
                                RankSet carrying) const {
    const Group members = group_of(circle);
    const auto lacks_rank = std::ranges::find_if(circle, [&](StatementId id) {
      return (carrying & ~left_ranks(cascade_, cascade_.statements[id])) != 0;
    });
    const StatementId start = lacks_rank != circle.end() ? *lacks_rank : circle.front();
    std::map<StatementId, std::pair<StatementId, Place>> reached_from;
    for (std::deque queue{start}; !reached_from.contains(start); queue.pop_front()) {
      for (const Need& need : needs_[queue.front()]) {
        if (members[need.statement] && (need.carried_by & looped) == 0 &&
            reached_from.try_emplace(need.statement, queue.front(), need.place).second) {
          queue.push_back(need.statement);
        }
      }
    }
    std::deque<std::string> names{name_of(start)};
    Place place;
    StatementId at = start;
    do {
      std::tie(at, place) = reached_from.at(at);
      names.push_front(name_of(at));
    } while (at != start);
    std::string cause = fmt::format("a circle of definitions: {}", fmt::join(names, " needs "));
    if (carrying != 0) {
      cause += fmt::format(
          ". In a recurrence over '{0}', every statement has '{0}' on its left and none reads its "
          "end",
          cascade_.ranks[members_of(carrying).front()]);
    }
    fail_at(cascade_, place, cause);
  }

  std::string name_of(StatementId id) const {
    const Statement& statement = cascade_.statements[id];
    return (statement.is_initial ? "the initial " : "") + cascade_.tensors[statement.tensor].name;
  }

  const Cascade& cascade_;
  std::vector<std::vector<Need>> needs_;
};

}  // namespace

std::vector<Stage> evaluation_order(const Cascade& cascade) {
  std::vector<StatementId> all(cascade.statements.size());
  std::iota(all.begin(), all.end(), 0);
  return Orderer(cascade).order(all, 0);
}

std::vector<StatementId> flattened(const std::vector<Stage>& stages) {
  std::vector<StatementId> statements;
  for (const Stage& stage : stages) {
    const auto inner = stage.is_loop() ? flattened(stage.body) : std::vector{stage.statement};
    statements.insert(statements.end(), inner.begin(), inner.end());
  }
  return statements;
}

}  // namespace fusemax::cascade
