// Skips whole periods of a loop once the scoreboard's state repeats. It is exact: a skipped
// iteration would have made the same decisions, taken the same cycles and found no fault.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "fusemax/models/sequencer/loop_body.hpp"
#include "fusemax/models/sequencer/loop_nest.hpp"
#include "fusemax/models/sequencer/replay.hpp"
#include "fusemax/models/sequencer/scoreboard.hpp"

namespace fusemax {

class FastForward {
 public:
  struct Options {
    std::uint64_t limit_cycles;
    std::uint64_t issue_cycles;
    /// A skip then moves neither the loop's index nor any ring, and the caller still has to run the
    /// iterations for their values.
    bool has_values;
    bool may_replay;
  };

  FastForward(const Program& program, std::vector<StorageState>& storages, LoopNest& loops,
              Scoreboard& scoreboard, Ledger& ledger, JobObserver* observer,
              const Options& options);

  /// The innermost loop has just been opened.
  void begin_loop();
  /// The innermost loop is between two iterations. May move its index on, even to its end. Returns
  /// how many iterations it skipped as periods or replays.
  std::uint64_t try_skip();
  /// With values, no skip goes past this cycle, so that an aborted job counts only what it did.
  void set_horizon(std::uint64_t cycle) { horizon_cycle_ = cycle; }

 private:
  using Ring = LoopBody::Ring;

  struct Body : LoopBody {
    using LoopBody::LoopBody;
    std::uint64_t phase_iterations = 1;  ///< as its last run found them
  };

  /// The start of a period that may repeat.
  struct Anchor {
    std::vector<std::uint64_t> state;
    std::uint64_t index;
    std::uint64_t sequence;
    Counters totals;
    std::vector<Counters> accounts;            ///< by Body::accounts
    std::vector<std::uint64_t> layout_cycles;  ///< by Body::tensors
    std::vector<std::uint32_t> current_slots;  ///< by Body::rings
  };

  struct Search {
    Body* body = nullptr;
    bool has_anchor = false;
    Anchor anchor;
    std::uint64_t keep_anchor_until = 0;  ///< the index at which a suspected period would end
    /// Where the last iteration began.
    std::uint64_t effects = 0;
    std::uint64_t commands = 0;
    bool was_idle = false;  ///< the iteration before that
    std::unordered_map<std::uint64_t, std::uint64_t> index_by_hash;
    std::unordered_set<std::uint64_t> outline_hashes;
  };

  static void restart(Search& search);
  bool passes_idle_iterations(Search& search);
  std::uint64_t skip_periods(Search& search);
  bool is_settling(Search& search);
  void describe_state(const Body& body);
  void set_anchor(Search& search);
  std::uint32_t turn_per_period(const Search& search, std::size_t ring, std::uint64_t iterations);
  std::uint64_t safe_repeats(const Search& search, const Counters& period);
  void skip(const Search& search, const Counters& period, std::uint64_t repeats);

  const Program& program_;
  std::vector<StorageState>& storages_;
  LoopNest& loops_;
  Scoreboard& scoreboard_;
  Ledger& ledger_;
  JobObserver* observer_;
  Options options_;
  std::uint64_t horizon_cycle_ = 0;
  std::unordered_map<std::uint32_t, Body> bodies_;
  std::array<Search, FMX_MAX_LOOP_DEPTH> searches_;
  std::optional<Replay> replay_;
  std::vector<std::uint64_t> state_;
  std::vector<std::uint32_t> slot_shifts_;  ///< by storage; 0 for tensors
};

}  // namespace fusemax
