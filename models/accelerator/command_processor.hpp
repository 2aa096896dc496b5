// The command processor: takes jobs from the ring, runs each one's stream ahead of simulated time,
// and completes it when simulated time has caught up.
#pragma once

#include <exception>
#include <functional>
#include <optional>
#include <vector>

#include "fusemax/models/accelerator/dispatcher.hpp"
#include "fusemax/models/accelerator/register_block.hpp"
#include "fusemax/models/accelerator/ring.hpp"
#include "fusemax/models/accelerator/stream_watch.hpp"
#include "fusemax/models/sequencer/sequencer.hpp"

namespace fusemax {

class CommandProcessor : public sc_core::sc_module {
 public:
  Dispatcher dispatcher;
  /// Takes what the job's code threw. Without it, the exception leaves sc_start().
  std::function<void(std::exception_ptr)> on_failure;

  CommandProcessor(const sc_core::sc_module_name& name, DeviceContext& context,
                   RegisterBlock& registers);

  /// What the running job has counted by `time`, or nothing between jobs.
  std::optional<Counters> job_counters(const sc_core::sc_time& time) const;
  const std::optional<JobResult>& last_job() const { return last_job_; }

  /// Ends a running job at once, and halts until a reset.
  void abort_job();
  void power_up();

 private:
  SC_HAS_PROCESS(CommandProcessor);

  /// All that lasts across a wait is here, so that a job can be ended from outside the thread.
  struct ActiveJob {
    RingSlot slot;
    std::uint64_t start_cycle;
    fmx_ring_entry_t entry{};
    std::optional<Fault> early_fault;  ///< found before the stream could start
    std::unique_ptr<Sequencer> sequencer;
    /// Cycles of the job: when a hung engine reaches the stall limit, and the latest one whose
    /// counters software has read.
    std::uint64_t stall_cycle = UINT64_MAX;
    std::uint64_t seen_cycle = 0;
    bool advancing = false;
  };

  void thread();
  /// Does what is due, and returns when to be called again if no request comes first.
  sc_core::sc_time step();
  void start_job();
  std::optional<Fault> fetch_stream(const fmx_ring_range_t& stream);
  void advance_job();
  JobResult cut_short(std::uint64_t cycle);
  JobResult give_up_on_engine();
  void complete_job(JobResult result);
  /// Counts and reports the job, and writes its completion. False if the ring is broken.
  bool end_job(JobResult result);
  void log_fault(const Fault& fault) const;
  std::uint64_t job_cycle(const sc_core::sc_time& time) const;

  DeviceContext& context_;
  RegisterBlock& registers_;
  std::optional<ActiveJob> job_;
  std::optional<JobResult> last_job_;
  std::optional<fmx_engine_t> hung_engine_;
  std::vector<std::byte> stream_;
  StreamWatch stream_watch_{dispatcher.dram.socket};
};

}  // namespace fusemax
