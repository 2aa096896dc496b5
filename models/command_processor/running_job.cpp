#include "fusemax/models/command_processor/running_job.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fusemax/models/common/log.hpp"
#include "fusemax/models/isa/names.hpp"

namespace fusemax {

RunningJob::RunningJob(DeviceContext& context, Dispatcher& dispatcher, const ControlState& control)
    : context_(context),
      dispatcher_(dispatcher),
      slot_(control, control.head),
      start_cycle_(context.cycle_at(sc_core::sc_time_stamp())) {
  if (context.time_of(start_cycle_) < sc_core::sc_time_stamp()) ++start_cycle_;
}

void RunningJob::fetch(const ControlState& control, AccessWatcher* watcher) {
  std::vector<std::byte> bytes;
  context_.target_time.restart();
  early_fault_ = slot_.read_entry(control, dispatcher_.dram, entry_);
  if (!early_fault_) early_fault_ = fetch_stream(bytes);
  if (early_fault_) return;

  const AcceleratorOptions& options = context_.options;
  Job job = job_of(bytes);
  job.watcher = watcher;
  if (options.before_job) options.before_job(job);
  sequencer_ = std::make_unique<Sequencer>(options.hardware, job, dispatcher_, options.observer);
}

std::optional<Fault> RunningJob::fetch_stream(std::vector<std::byte>& bytes) {
  const auto [address, size_bytes] = entry_.stream;
  if (size_bytes > FMX_MAX_STREAM_BYTES) {
    return Fault{.code = FMX_FAULT_BAD_HEADER,
                 .detail = fmt::format("the stream has {} bytes; the limit is {}", size_bytes,
                                       FMX_MAX_STREAM_BYTES)};
  }
  bytes.resize(size_bytes);
  const auto failure = dispatcher_.dram.read(address, bytes.data(), bytes.size());
  if (!failure) return std::nullopt;
  return Fault{.code = failure->code,
               .detail = with_cause("while fetching the stream", failure->detail),
               .address = failure->address,
               .place = {.offset_bytes = failure->address - address}};
}

Job RunningJob::job_of(const std::vector<std::byte>& bytes) {
  Cost fetch = context_.dram_timing.read_cost(entry_.stream.address, bytes.size());
  context_.target_time.settle(fetch);
  Job job{.stream = bytes,
          .fast_forward = may_fast_forward(),
          .watchdog_cycles = entry_.watchdog_cycles,
          .fetch_cycles = fetch.busy_cycles + fetch.latency_cycles,
          .times_periods_once = may_time_periods_once()};
  for (std::size_t index = 0; index < job.regions.size(); ++index) {
    const fmx_ring_range_t& range = entry_.regions[index];
    job.regions[index] = {range.address, range.size_bytes,
                          (entry_.writable_regions >> index & 1) != 0};
  }
  // A job that is refused for its length must leave some time to the software after it.
  job.time_limit_cycles =
      std::min(job.time_limit_cycles, context_.clock.cycles(time_left()) / 8 * 7);
  return job;
}

bool RunningJob::may_fast_forward() {
  if (!context_.options.timing_only || !context_.options.fast_forward) return false;
  if (!context_.follows_target()) return true;
  context_.diagnostics.notice_once(
      context_.name,
      "fast-forward is off under dram.model = bus, since only the memory knows each access's time");
  return false;
}

// A user's engine, and the log, expect to see each operation's cost.
bool RunningJob::may_time_periods_once() const {
  return !context_.options.timing_only && context_.options.fast_forward &&
         !context_.follows_target() && !context_.has_foreign_engine &&
         !log_enabled(LogLevel::trace);
}

sc_core::sc_time RunningJob::due_time() const {
  const std::uint64_t cycle = sequencer_ ? std::min(sequencer_->settled_cycle(), stall_cycle_) : 0;
  return context_.time_of(start_cycle_ + cycle);
}

std::optional<JobResult> RunningJob::result() {
  if (!sequencer_) return JobResult{.fault = early_fault_};
  const std::uint64_t settled = sequencer_->settled_cycle();
  if (sequencer_->finished() && settled <= stall_cycle_) return sequencer_->result();
  if (settled >= stall_cycle_) return give_up_on_engine();
  return std::nullopt;
}

void RunningJob::advance() {
  const AcceleratorOptions& options = context_.options;
  const sc_core::sc_time now = sc_core::sc_time_stamp();
  if (options.observer != nullptr) options.observer->on_time(context_.observer_cycle(now));

  const sc_core::sc_time quantum = tlm::tlm_global_quantum::instance().compute_local_quantum();
  const std::uint64_t settled = sequencer_->settled_cycle();
  // Nothing happens in a hung job, so it may take long strides.
  const std::uint64_t target =
      sequencer_->hung() ? 2 * settled : cycle_at(now + std::min(quantum, time_left()));
  is_advancing_ = true;
  // Hosts run between the steps of a job, and must find DRAM as its commands so far have left it.
  try {
    sequencer_->advance(std::min(std::max(target, settled + 1), stall_cycle_));
  } catch (...) {
    context_.kernels->finish_copies();
    throw;
  }
  context_.kernels->finish_copies();
  is_advancing_ = false;
  if (options.on_progress) options.on_progress(sequencer_->progress());
}

JobResult RunningJob::cut_short_at(std::uint64_t cycle) {
  if (!sequencer_) return {.fault = early_fault_.value_or(Fault{.code = FMX_FAULT_ABORTED})};
  // Here the job has fallen behind simulated time, as it waited for the memory.
  if (is_advancing_ && context_.follows_target()) {
    sequencer_->idle_until(cycle_at(sc_core::sc_time_stamp()));
  }
  sequencer_->abort(cycle);
  return sequencer_->result();
}

void RunningJob::note_hang(fmx_engine_t engine, std::uint32_t limit_cycles) {
  hung_engine_ = engine;
  if (limit_cycles != 0) stall_cycle_ = sequencer_->settled_cycle() + limit_cycles;
}

JobResult RunningJob::give_up_on_engine() {
  const std::optional<Fault> earlier = sequencer_->result().fault;
  JobResult result = cut_short_at(std::max(stall_cycle_, seen_cycle_));
  result.fault = Fault{.code = FMX_FAULT_WATCHDOG,
                       .detail = fmt::format("the {} engine hangs, and has reached the stall limit",
                                             engine_name_table[hung_engine_]),
                       .place = (earlier ? earlier : result.fault)->place};
  return result;
}

std::optional<Counters> RunningJob::counters(const sc_core::sc_time& time) const {
  // A memory that waits in b_transport lets the host run while the sequencer is in mid-step.
  if (!sequencer_ || is_advancing_) return std::nullopt;
  return sequencer_->history().at(cycle_at(time));
}

std::uint64_t RunningJob::cycle_at(const sc_core::sc_time& time) const {
  const std::uint64_t cycle = std::max(context_.cycle_at(time), start_cycle_);
  return std::max(cycle - start_cycle_, seen_cycle_);
}

}  // namespace fusemax
