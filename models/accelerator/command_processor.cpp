#include "fusemax/models/accelerator/command_processor.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "fusemax/models/common/log.hpp"

namespace fusemax {
namespace {

constexpr std::size_t kProcessorStackBytes = 4 << 20;
constexpr std::uint64_t kNeverCycle = std::numeric_limits<std::uint64_t>::max();
// A stream can run many commands in no cycles. Simulated time must pass even so, or the host would
// never get to time out.
constexpr std::uint64_t kYieldCycles = 1024;
// Simulated time that a job leaves unused, so that the host can still take its status.
constexpr double kSpareSeconds = 10;

}  // namespace

CommandProcessor::CommandProcessor(const sc_core::sc_module_name& name, DeviceContext& context,
                                   RegisterBlock& registers)
    : sc_module(name), dispatcher(this->name(), context), context_(context), registers_(registers) {
  registers_.update_counters = [this](const sc_core::sc_time& time) {
    if (const auto counters = job_counters(time)) {
      job_->seen_cycle = job_cycle(time);
      registers_.counters.follow_job(*counters);
    }
  };
  SC_THREAD(thread);
  set_stack_size(kProcessorStackBytes);
}

void CommandProcessor::thread() {
  for (;;) {
    sc_core::sc_time due = sc_core::sc_max_time();
    try {
      due = std::min(step(), registers_.control().reset_time.value_or(due));
    } catch (const std::exception&) {
      if (!on_failure) throw;
      on_failure(std::current_exception());
    }
    const sc_core::sc_time& now = sc_core::sc_time_stamp();
    if (due == sc_core::sc_max_time()) {
      wait(registers_.request_made);
    } else if (due > now) {
      wait(due - now, registers_.request_made);
    }
  }
}

sc_core::sc_time CommandProcessor::step() {
  const ControlState& control = registers_.control();
  const sc_core::sc_time now = sc_core::sc_time_stamp();
  if (control.reset_time && *control.reset_time <= now) {
    end_aborted_job();
    registers_.finish_reset();
    if (dispatcher.hung_engine) context_.injector.free_engine(*dispatcher.hung_engine);
    dispatcher.hung_engine.reset();
  }
  if (!job_) {
    if (!control.has_work()) return sc_core::sc_max_time();
    if (control.doorbell_time > now) return control.doorbell_time;
    start_job();
  }
  if (job_->due_cycle == kNeverCycle) return sc_core::sc_max_time();
  const sc_core::sc_time due = context_.time_of(job_->start_cycle + job_->due_cycle);
  if (due > now) return due;

  if (job_->sequencer && !job_->sequencer->finished()) {
    advance_job();
  } else if (dispatcher.hung_engine && !job_->stalled) {
    stall_job();
  } else {
    complete_job();
  }
  return now;
}

void CommandProcessor::start_job() {
  const sc_core::sc_time now = sc_core::sc_time_stamp();
  const AcceleratorOptions& options = context_.options;
  const std::uint64_t cycle = context_.cycle_at(now);
  job_.emplace(ActiveJob{.slot = RingSlot(registers_.control()),
                         .start_cycle = context_.time_of(cycle) < now ? cycle + 1 : cycle});
  if (options.observer != nullptr) {
    options.observer->on_job_start(job_->start_cycle + context_.observer_lead_cycles);
  }
  context_.injector.start_job();
  if (context_.injector.raises_spurious_interrupt()) registers_.raise_spurious_interrupt();

  job_->early_fault = job_->slot.read_entry(registers_.control(), dispatcher.dram, job_->entry);
  if (!job_->early_fault) job_->early_fault = fetch_stream(job_->entry.stream);
  if (job_->early_fault) return;

  Job job{.stream = stream_,
          .fast_forward = options.timing_only && options.fast_forward,
          .watchdog_cycles = job_->entry.watchdog_cycles};
  for (std::size_t index = 0; index < job.regions.size(); ++index) {
    const fmx_ring_range_t& range = job_->entry.regions[index];
    job.regions[index] = {range.address, range.size_bytes,
                          (job_->entry.writable_regions >> index & 1) != 0};
  }
  const sc_core::sc_time spare = std::min(time_left(), {kSpareSeconds, sc_core::SC_SEC});
  job.time_limit_cycles =
      std::min(job.time_limit_cycles, context_.clock.cycles(time_left() - spare));
  job_->sequencer =
      std::make_unique<Sequencer>(options.hardware, job, dispatcher, options.observer);
}

std::optional<Fault> CommandProcessor::fetch_stream(const fmx_ring_range_t& stream) {
  if (stream.size_bytes > FMX_MAX_STREAM_BYTES) {
    return Fault{.code = FMX_FAULT_BAD_HEADER,
                 .detail = fmt::format("the stream has {} bytes; the limit is {}",
                                       stream.size_bytes, FMX_MAX_STREAM_BYTES)};
  }
  stream_.resize(stream.size_bytes);
  const auto failure = dispatcher.dram.read(stream.address, stream_.data(), stream_.size());
  if (!failure) return std::nullopt;
  return Fault{.code = failure->code,
               .detail = "while fetching the stream",
               .address = failure->address,
               .place = {.offset_bytes = failure->address - stream.address}};
}

void CommandProcessor::advance_job() {
  const AcceleratorOptions& options = context_.options;
  const sc_core::sc_time now = sc_core::sc_time_stamp();
  Sequencer& sequencer = *job_->sequencer;
  if (options.observer != nullptr) options.observer->on_time(context_.observer_cycle(now));

  const sc_core::sc_time quantum = tlm::tlm_global_quantum::instance().compute_local_quantum();
  const std::uint64_t settled_before = sequencer.settled_cycle();
  job_->advancing = true;
  sequencer.advance(std::max(job_cycle(now + std::min(quantum, time_left())), settled_before + 1));
  job_->advancing = false;
  const bool moved = sequencer.settled_cycle() > settled_before || sequencer.finished();
  job_->due_cycle = moved ? sequencer.settled_cycle() : job_->due_cycle + kYieldCycles;
  if (options.on_progress) options.on_progress(sequencer.progress());
}

// The sequencer knows at once that an engine has hung. The hardware finds out by waiting.
void CommandProcessor::stall_job() {
  const std::uint32_t limit_cycles = registers_.control().stall_limit_cycles;
  const std::uint64_t watchdog_cycles = job_->entry.watchdog_cycles;
  job_->stalled = true;
  job_->due_cycle = limit_cycles != 0 ? job_->due_cycle + limit_cycles : kNeverCycle;
  if (watchdog_cycles != 0 && watchdog_cycles < kNeverCycle - job_->start_cycle) {
    job_->due_cycle = std::min(job_->due_cycle, watchdog_cycles);
  }
}

void CommandProcessor::complete_job() {
  JobResult result =
      job_->sequencer ? job_->sequencer->result() : JobResult{.fault = job_->early_fault};
  const bool halts = result.fault && result.fault->code == FMX_FAULT_WATCHDOG;
  const std::uint64_t slot_address = job_->slot.address();
  if (job_->sequencer) warn_if_stream_changed();
  const Counters elapsed = result.counters;
  const bool completed = end_job(std::move(result), elapsed);
  if (completed) registers_.complete_job();
  if (halts || !completed) registers_.halt(slot_address);
}

void CommandProcessor::end_aborted_job() {
  if (!job_) return;
  JobResult result{.fault = job_->early_fault};
  Counters elapsed;
  if (job_->sequencer) {
    job_->advancing = false;
    elapsed = job_counters(sc_core::sc_time_stamp()).value_or(elapsed);
    job_->sequencer->abort();
    result = job_->sequencer->result();
    // The sequencer may have run to an end that simulated time has not reached.
    result.fault = Fault{.code = FMX_FAULT_ABORTED,
                         .place = result.fault ? result.fault->place : StreamPlace{}};
  }
  end_job(std::move(result), elapsed);
}

bool CommandProcessor::end_job(JobResult result, const Counters& elapsed) {
  const auto count_job = [&](Counters counters) {
    counters[FMX_COUNTER_JOBS] = 1;
    counters[FMX_COUNTER_FAULTS] = result.fault ? 1 : 0;
    return counters;
  };
  bool recorded = !result.fault || result.fault->code != FMX_FAULT_BAD_RING;
  if (result.fault) log_fault(*result.fault);
  if (recorded) {
    if (auto fault =
            job_->slot.write_completion(dispatcher.dram, count_job(elapsed), result.fault)) {
      log_fault(*fault);
      result.fault = std::move(fault);
      recorded = false;
    }
  }
  registers_.counters.end_job(count_job(elapsed));
  result.counters = count_job(result.counters);

  const std::uint64_t end_cycle = job_->start_cycle + result.counters[FMX_COUNTER_CYCLES];
  const std::uint64_t observer_end_cycle = end_cycle + context_.observer_lead_cycles;
  const std::uint64_t now_cycle = context_.cycle_at(sc_core::sc_time_stamp());
  context_.observer_lead_cycles += end_cycle - std::min(end_cycle, now_cycle);
  job_.reset();
  last_job_ = std::move(result);
  if (DeviceObserver* observer = context_.options.observer) {
    observer->on_job_end(observer_end_cycle, *last_job_);
  }
  return recorded;
}

// Comparing afterwards catches a writer that uses DMI too, which no socket would see.
void CommandProcessor::warn_if_stream_changed() {
  const fmx_ring_range_t& stream = job_->entry.stream;
  std::vector<std::byte> present(stream_.size());
  if (dispatcher.dram.read(stream.address, present.data(), present.size()) || present == stream_) {
    return;
  }
  context_.diagnostics.warn(
      name(), fmt::format("job {}: its stream at {:#x} was written while it ran, first at offset "
                          "{:#x}; the job ran the stream as it was at its start",
                          job_->slot.job_number(), stream.address,
                          std::ranges::mismatch(present, stream_).in1 - present.begin()));
}

void CommandProcessor::log_fault(const Fault& fault) const {
  const LogLevel level = fault.code == FMX_FAULT_ABORTED ? LogLevel::info : LogLevel::error;
  if (!log_enabled(level)) return;
  const std::string text = fault.code == FMX_FAULT_BAD_RING
                               ? fmt::format("{}: {} (slot at {:#x})", fault_text(fault.code),
                                             fault.detail, fault.address)
                               : describe(fault);
  log_message(level, name(), fmt::format("job {}: {}", job_->slot.job_number(), text));
}

std::uint64_t CommandProcessor::job_cycle(const sc_core::sc_time& time) const {
  const std::uint64_t cycle = std::max(context_.cycle_at(time), job_->start_cycle);
  return std::max(cycle - job_->start_cycle, job_->seen_cycle);
}

std::optional<Counters> CommandProcessor::job_counters(const sc_core::sc_time& time) const {
  // A memory that waits in b_transport lets the host run while the sequencer is in mid-step.
  if (!job_ || !job_->sequencer || job_->advancing) return std::nullopt;
  return job_->sequencer->history().at(job_cycle(time));
}

void CommandProcessor::abort_job() {
  if (!job_) return;
  const std::uint64_t slot_address = job_->slot.address();
  end_aborted_job();
  registers_.halt_quietly(slot_address);
}

void CommandProcessor::power_up() {
  job_.reset();
  last_job_.reset();
  dispatcher.hung_engine.reset();
  dispatcher.dram.socket.set_dmi_enabled(context_.options.dmi);
}

}  // namespace fusemax
