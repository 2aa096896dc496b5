#include "fusemax/models/accelerator/command_processor.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fusemax/models/common/log.hpp"
#include "fusemax/models/isa/names.hpp"

namespace fusemax {
namespace {

constexpr std::size_t processor_stack_bytes = 4 << 20;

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
  registers_.on_doorbell = [this](std::uint32_t first_job) {
    stream_watch_.note_doorbell(registers_.control(), first_job);
  };
  dispatcher.on_hang = [this](fmx_engine_t engine) {
    const std::uint32_t limit_cycles = registers_.control().stall_limit_cycles;
    hung_engine_ = engine;
    if (limit_cycles != 0) job_->stall_cycle = job_->sequencer->settled_cycle() + limit_cycles;
  };
  SC_THREAD(thread);
  set_stack_size(processor_stack_bytes);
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
    if (job_) end_job(cut_short(job_cycle(now)));
    registers_.finish_reset();
    if (hung_engine_) context_.injector.free_engine(*hung_engine_);
    hung_engine_.reset();
  }
  if (!job_) {
    if (!control.has_work()) return sc_core::sc_max_time();
    if (control.doorbell_time > now) return control.doorbell_time;
    start_job();
  }
  const Sequencer* sequencer = job_->sequencer.get();
  const std::uint64_t due_cycle =
      sequencer != nullptr ? std::min(sequencer->settled_cycle(), job_->stall_cycle) : 0;
  const sc_core::sc_time due = context_.time_of(job_->start_cycle + due_cycle);
  if (due > now) return due;

  if (sequencer == nullptr) {
    complete_job({.fault = job_->early_fault});
  } else if (sequencer->finished() && due_cycle == sequencer->settled_cycle()) {
    complete_job(sequencer->result());
  } else if (due_cycle == job_->stall_cycle) {
    complete_job(give_up_on_engine());
  } else {
    advance_job();
  }
  return now;
}

void CommandProcessor::start_job() {
  const sc_core::sc_time now = sc_core::sc_time_stamp();
  const AcceleratorOptions& options = context_.options;
  const std::uint64_t cycle = context_.cycle_at(now);
  job_.emplace(ActiveJob{.slot = RingSlot(registers_.control(), registers_.control().head),
                         .start_cycle = context_.time_of(cycle) < now ? cycle + 1 : cycle});
  if (options.observer != nullptr) {
    options.observer->on_job_start(job_->start_cycle + context_.observer_lead_cycles);
  }
  context_.injector.start_job();
  if (context_.injector.raises_spurious_interrupt()) registers_.raise_spurious_interrupt();

  job_->early_fault = job_->slot.read_entry(registers_.control(), dispatcher.dram, job_->entry);
  if (!job_->early_fault) job_->early_fault = fetch_stream(job_->entry.stream);
  if (job_->early_fault) return;
  stream_watch_.note_start(job_->slot.job_number(), job_->entry.stream);

  Job job{.stream = stream_,
          .fast_forward = options.timing_only && options.fast_forward,
          .watchdog_cycles = job_->entry.watchdog_cycles};
  for (std::size_t index = 0; index < job.regions.size(); ++index) {
    const fmx_ring_range_t& range = job_->entry.regions[index];
    job.regions[index] = {range.address, range.size_bytes,
                          (job_->entry.writable_regions >> index & 1) != 0};
  }
  // A job that is refused for its length must leave some time to the software after it.
  job.time_limit_cycles =
      std::min(job.time_limit_cycles, context_.clock.cycles(time_left()) / 8 * 7);
  if (options.before_job) options.before_job(job);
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
  const std::uint64_t settled = sequencer.settled_cycle();
  // Nothing happens in a hung job, so it may take long strides.
  const std::uint64_t target =
      sequencer.hung() ? 2 * settled : job_cycle(now + std::min(quantum, time_left()));
  job_->advancing = true;
  sequencer.advance(std::min(std::max(target, settled + 1), job_->stall_cycle));
  job_->advancing = false;
  if (options.on_progress) options.on_progress(sequencer.progress());
}

JobResult CommandProcessor::cut_short(std::uint64_t cycle) {
  if (!job_->sequencer) {
    return {.fault = job_->early_fault.value_or(Fault{.code = FMX_FAULT_ABORTED})};
  }
  job_->sequencer->abort(cycle);
  return job_->sequencer->result();
}

JobResult CommandProcessor::give_up_on_engine() {
  const std::optional<Fault> earlier = job_->sequencer->result().fault;
  JobResult result = cut_short(std::max(job_->stall_cycle, job_->seen_cycle));
  result.fault = Fault{.code = FMX_FAULT_WATCHDOG,
                       .detail = fmt::format("the {} engine hangs, and has reached the stall limit",
                                             engine_name_table[*hung_engine_]),
                       .place = (earlier ? earlier : result.fault)->place};
  return result;
}

void CommandProcessor::complete_job(JobResult result) {
  const bool halts = result.fault && result.fault->code == FMX_FAULT_WATCHDOG;
  const std::uint64_t slot_address = job_->slot.address();
  if (const auto change = job_->sequencer ? stream_watch_.check_end() : std::nullopt) {
    context_.diagnostics.warn(name(), fmt::format("job {}: {}", job_->slot.job_number(), *change));
  }
  const bool completed = end_job(std::move(result));
  if (completed) registers_.complete_job();
  if (halts || !completed) registers_.halt(slot_address);
}

bool CommandProcessor::end_job(JobResult result) {
  result.counters[FMX_COUNTER_JOBS] = 1;
  result.counters[FMX_COUNTER_FAULTS] = result.fault ? 1 : 0;
  bool recorded = !result.fault || result.fault->code != FMX_FAULT_BAD_RING;
  if (result.fault) log_fault(*result.fault);
  if (recorded) {
    if (auto fault = job_->slot.write_completion(dispatcher.dram, result)) {
      log_fault(*fault);
      result.fault = std::move(fault);
      result.counters[FMX_COUNTER_FAULTS] = 1;
      recorded = false;
    }
  }
  registers_.counters.end_job(result.counters);

  const std::uint64_t end_cycle = job_->start_cycle + result.counters[FMX_COUNTER_CYCLES];
  const std::uint64_t observer_end_cycle = end_cycle + context_.observer_lead_cycles;
  const std::uint64_t now_cycle = context_.cycle_at(sc_core::sc_time_stamp());
  context_.observer_lead_cycles += end_cycle - std::min(end_cycle, now_cycle);
  last_job_ = std::move(result);
  if (DeviceObserver* observer = context_.options.observer) {
    observer->on_job_end(observer_end_cycle, *last_job_);
  }
  job_.reset();
  return recorded;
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
  end_job(cut_short(UINT64_MAX));
  registers_.halt_quietly(slot_address);
}

void CommandProcessor::power_up() {
  job_.reset();
  last_job_.reset();
  hung_engine_.reset();
  dispatcher.dram.socket.set_dmi_enabled(context_.options.dmi);
}

}  // namespace fusemax
