// Executes a checked program's commands in program order.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <vector>

#include "fusemax/models/sequencer/fast_forward.hpp"
#include "fusemax/models/sequencer/job.hpp"
#include "fusemax/models/sequencer/resolver.hpp"

namespace fusemax {

class Interpreter {
 public:
  /// Thrown when an engine reports that it will never finish.
  struct Hang {};
  /// Thrown when the job can't end within its limit of cycles.
  struct OutOfTime {};

  /// Fills in the result's sections and first overflow as it goes.
  Interpreter(const Program& program, const HardwareConfig& hardware, const Job& job,
              std::uint64_t limit_cycles, Machine& machine, JobObserver* observer, Ledger& ledger,
              JobResult& result);

  /// Decoding must be complete. Throws a Fault.
  void start();
  bool at_end() const { return next_ == program_.commands.size(); }
  /// The cycle that the next steps aim for.
  void aim_for(std::uint64_t cycle) {
    if (fast_forward_) fast_forward_->set_horizon(cycle);
  }
  /// Runs one command, or one iteration that has been timed already. Throws a Fault, whose place
  /// may be left empty, a Hang or an OutOfTime.
  void step();
  /// Timed or not, but not skipped.
  std::uint64_t commands_run() const { return commands_run_; }

  /// Waits for the values of the operations that have not retired, and may not ever.
  void finish();

  StreamPlace place() const { return place_of(current_, loops_.indices()); }
  double progress() const;
  std::vector<LayoutLoss> layout_losses() const;
  Scoreboard& scoreboard() { return scoreboard_; }

 private:
  StreamPlace place_of(std::size_t command, std::span<const std::uint64_t> indices) const;
  void declare_tensor(std::uint32_t storage);
  void declare_buffer(std::uint32_t storage);
  void release_buffer(std::uint32_t storage);
  void begin_section(const Command& command);
  void begin_loop(const Command& command);
  void begin_iteration();
  void end_iteration();
  void compute_iteration();
  void advance(const Command& command);
  void branch(const Command& command);
  void snapshot(const Command& command);
  Outcome execute(const Operation& operation);
  void operate(const Command& command);
  void operate_abreast(const Command& loop);
  void note_layout(const Command& command, const Operation& operation, const Cost& cost);
  void wait_cycles(std::uint64_t cycles);
  void note_accesses(const Accesses& accesses);

  const Program& program_;
  const HardwareConfig& hardware_;
  const Job& job_;
  std::uint64_t limit_cycles_;
  Machine& machine_;
  JobObserver* observer_;
  Ledger& ledger_;
  JobResult& result_;
  std::vector<StorageState> storages_;
  LoopNest loops_;
  Resolver resolver_;
  LateEvents late_events_;
  Scoreboard scoreboard_;
  std::optional<FastForward> fast_forward_;
  std::size_t current_ = 0;
  std::size_t next_ = 0;
  std::uint64_t commands_run_ = 0;
  std::uint64_t untimed_iterations_ = 0;  ///< that come next, and need only their values
  std::uint64_t declared_bytes_ = 0;      ///< in the global buffer
  /// When the last use of any released buffer ends.
  std::array<std::uint64_t, FMX_SPACE_COUNT> space_free_cycles_{};
  std::vector<bool> has_warned_;                         ///< by command
  std::map<std::uint32_t, LayoutLoss> worst_transfers_;  ///< by storage
};

}  // namespace fusemax
