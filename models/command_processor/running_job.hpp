// One job, from its entry in the ring to its result. It runs ahead of simulated time.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "fusemax/models/command_processor/dispatcher.hpp"
#include "fusemax/models/command_processor/ring.hpp"
#include "fusemax/models/sequencer/sequencer.hpp"

namespace fusemax {

class RunningJob {
 public:
  /// The job at the ring's head, which starts with the next whole cycle.
  RunningJob(DeviceContext& context, Dispatcher& dispatcher, const ControlState& control);

  const RingSlot& slot() const { return slot_; }
  std::uint64_t start_cycle() const { return start_cycle_; }
  const fmx_ring_range_t& stream() const { return entry_.stream; }
  bool has_stream() const { return sequencer_ != nullptr; }

  /// Reads the entry and the stream. A job whose fetch fails is due at once, with that fault.
  void fetch(const ControlState& control, AccessWatcher* watcher);
  /// When simulated time will have caught up with it.
  sc_core::sc_time due_time() const;
  /// Once it is due: its result, if it has ended.
  std::optional<JobResult> result();
  /// Runs for about a quantum.
  void advance();
  /// Ends it at `time`, as a reset does.
  JobResult cut_short(const sc_core::sc_time& time) { return cut_short_at(cycle_at(time)); }

  /// The job fails once `engine` has hung for the limit; 0 is none.
  void note_hang(fmx_engine_t engine, std::uint32_t limit_cycles);
  /// What it has counted by `time`, if that is known.
  std::optional<Counters> counters(const sc_core::sc_time& time) const;
  /// Software has read the counters at `time`, so the job can't end before it.
  void note_seen(const sc_core::sc_time& time) { seen_cycle_ = cycle_at(time); }

 private:
  std::optional<Fault> fetch_stream(std::vector<std::byte>& bytes);
  Job job_of(const std::vector<std::byte>& bytes);
  bool may_fast_forward();
  bool may_time_periods_once() const;
  JobResult cut_short_at(std::uint64_t cycle);
  JobResult give_up_on_engine();
  /// Counted from the job's start.
  std::uint64_t cycle_at(const sc_core::sc_time& time) const;

  DeviceContext& context_;
  Dispatcher& dispatcher_;
  RingSlot slot_;
  std::uint64_t start_cycle_;
  fmx_ring_entry_t entry_{};
  std::optional<Fault> early_fault_;  ///< found before the stream could start
  std::unique_ptr<Sequencer> sequencer_;
  fmx_engine_t hung_engine_{};
  std::uint64_t stall_cycle_ = UINT64_MAX;  ///< when the hung engine reaches its limit
  std::uint64_t seen_cycle_ = 0;
  bool is_advancing_ = false;
};

}  // namespace fusemax
