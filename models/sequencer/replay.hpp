// Skips an iteration that differs from its neighbours, but is like one that ran before: one that
// began in the same state, and whose decisions would all have been the same.
//
// Along the edge of a triangle no two iterations in a row are alike, so no period forms. But an
// outer loop comes back to that edge again and again.
#pragma once

#include <cstdint>
#include <optional>
#include <unordered_map>
#include <vector>

#include "fusemax/models/sequencer/loop_body.hpp"
#include "fusemax/models/sequencer/loop_nest.hpp"
#include "fusemax/models/sequencer/scoreboard.hpp"
#include "fusemax/models/sequencer/word_hash.hpp"

namespace fusemax {

class Replay {
 public:
  Replay(std::vector<StorageState>& storages, LoopNest& loops, Scoreboard& scoreboard,
         Ledger& ledger, std::uint64_t limit_cycles);

  /// An iteration of the innermost loop has ended, and its index has moved on.
  void end_iteration();
  /// Skips as many of its next iterations as are known, and returns whether there were any.
  bool begin_iteration(const LoopBody& body);

 private:
  using Words = std::vector<std::uint64_t>;

  struct State {
    Scoreboard::Image image;
    std::vector<std::uint32_t> origins;  ///< by LoopBody::rings
  };
  struct Decision {
    Wide value;  ///< the part that the outer loops gave
    LoopNest::Room room;
  };
  struct AccountCount {
    std::uint32_t account;
    fmx_counter_id_t counter;
    std::uint64_t amount;
  };
  struct Iteration {
    const State* end = nullptr;
    std::uint64_t cycles = 0;
    std::vector<Decision> decisions;      ///< by LoopBody::decisions
    std::vector<std::uint32_t> advances;  ///< by LoopBody::rings
    std::vector<Cost::Count> counts;
    std::vector<AccountCount> account_counts;
  };
  /// The iteration that runs, and all as it was at its start.
  struct Recording {
    const LoopBody* body;
    std::size_t depth;
    Words key;
    Iteration iteration;
    Counters totals;
    std::vector<Counters> accounts;  ///< by LoopBody::accounts
  };

  bool is_self_contained(const LoopBody& body) const;
  bool has_met_an_edge(const LoopBody& body) const;
  std::uint32_t origin_of(const LoopBody::Ring& ring) const;
  const State* present_state(const LoopBody& body);
  const Words& key_of(const LoopBody& body, const State& start);
  bool fits(const LoopBody& body, const Iteration& iteration) const;
  void apply(const LoopBody& body, const Iteration& iteration);
  void restore(const LoopBody& body, const State& state);
  void record(const LoopBody& body, const State& start);

  std::vector<StorageState>& storages_;
  LoopNest& loops_;
  Scoreboard& scoreboard_;
  Ledger& ledger_;
  std::uint64_t limit_cycles_;
  std::unordered_map<const LoopBody*, std::uint64_t> waits_;  ///< iterations before the next try
  std::unordered_map<Words, State, WordHash> states_;
  std::unordered_map<Words, Iteration, WordHash> iterations_;
  std::size_t bytes_ = 0;
  std::optional<Recording> recording_;
  const State* last_state_ = nullptr;  ///< that a recording has just ended in
  std::uint64_t last_cycle_ = 0;
  Words words_;
  std::vector<std::uint32_t> slot_shifts_;  ///< by storage; 0 for tensors
};

}  // namespace fusemax
