#include "fusemax/platform/trace/timeline.hpp"

#include <algorithm>
#include <string>
#include <utility>

namespace fusemax {
namespace {

/// The ended jobs' counters, plus those of the running job if there is one.
class SimulationTotals : public CounterHistory {
 public:
  explicit SimulationTotals(const Counters& ended_jobs, const CounterHistory* job = nullptr,
                            std::uint64_t job_start_cycle = 0)
      : ended_jobs_(ended_jobs), job_(job), job_start_cycle_(job_start_cycle) {}

  Counters at(std::uint64_t cycle) const override {
    Counters totals = ended_jobs_;
    if (job_ != nullptr) totals += job_->at(cycle - job_start_cycle_);
    return totals;
  }

 private:
  const Counters& ended_jobs_;
  const CounterHistory* job_;
  std::uint64_t job_start_cycle_;
};

}  // namespace

std::uint64_t Timeline::clamp(std::uint64_t cycle) const {
  return std::clamp(cycle, window_.from_cycle, window_.to_cycle);
}

void Timeline::checkpoint(std::uint64_t cycle, const Counters& totals) {
  if (phase_ != Phase::in_window) return;
  for (TimelineSink* sink : sinks_) sink->on_checkpoint(cycle, totals);
}

void Timeline::settle(std::uint64_t cycle, const CounterHistory& totals) {
  if (phase_ == Phase::before_window && cycle >= window_.from_cycle) {
    const std::uint64_t first_cycle = std::max(window_.from_cycle, settled_cycle_);
    if (first_cycle >= window_.to_cycle) return;
    phase_ = Phase::in_window;
    checkpoint(first_cycle, totals.at(first_cycle));
  }
  settled_cycle_ = cycle;
  if (phase_ != Phase::in_window) return;
  for (TimelineSink* sink : sinks_) sink->on_settled(clamp(cycle), totals);
  if (cycle > window_.to_cycle) {
    checkpoint(window_.to_cycle, totals.at(window_.to_cycle));
    phase_ = Phase::after_window;
  }
}

void Timeline::begin_span(SpanKind kind, std::string_view name, std::uint64_t cycle) {
  if (cycle >= window_.to_cycle) return;
  is_open_[static_cast<int>(kind)] = true;
  for (TimelineSink* sink : sinks_) sink->begin_span(kind, name, clamp(cycle));
}

void Timeline::end_span(SpanKind kind, std::uint64_t cycle, std::string_view fault) {
  if (!std::exchange(is_open_[static_cast<int>(kind)], false)) return;
  for (TimelineSink* sink : sinks_) sink->end_span(kind, clamp(cycle), fault);
}

void Timeline::on_job_start(std::uint64_t cycle) {
  if (job_count_++ == 0) settled_cycle_ = cycle;
  job_start_cycle_ = cycle;
  in_job_ = true;
  settle(cycle, SimulationTotals(ended_jobs_));
  checkpoint(cycle, ended_jobs_);
  begin_span(SpanKind::job, "job " + std::to_string(job_count_), cycle);
}

void Timeline::on_job_end(std::uint64_t cycle, const JobResult& result) {
  const std::uint64_t interrupts = ended_jobs_[FMX_COUNTER_INTERRUPTS];
  ended_jobs_ += result.counters;
  ended_jobs_[FMX_COUNTER_INTERRUPTS] = interrupts;
  in_job_ = false;
  cycle = std::max(cycle, settled_cycle_);
  settle(cycle, SimulationTotals(ended_jobs_));
  checkpoint(cycle, ended_jobs_);
  end_span(SpanKind::layer, cycle);
  end_span(SpanKind::job, cycle, result.fault ? describe(*result.fault) : "");
}

void Timeline::on_slice(const Slice& slice) {
  Slice shown = slice;
  shown.start_cycle = clamp(job_start_cycle_ + slice.start_cycle);
  shown.end_cycle = clamp(job_start_cycle_ + slice.end_cycle);
  if (shown.start_cycle == shown.end_cycle) return;
  for (TimelineSink* sink : sinks_) sink->on_slice(shown);
}

void Timeline::on_skip(const Skip& skip) {
  Skip placed = skip;
  placed.start_cycle += job_start_cycle_;
  const TimeWindow shown{clamp(placed.start_cycle),
                         clamp(placed.start_cycle + skip.period_cycles * skip.repeats)};
  if (shown.from_cycle == shown.to_cycle) return;
  for (TimelineSink* sink : sinks_) sink->on_skip(placed, shown);
}

void Timeline::on_section(std::string_view name, std::uint64_t start_cycle) {
  end_span(SpanKind::layer, job_start_cycle_ + start_cycle);
  begin_span(SpanKind::layer, name, job_start_cycle_ + start_cycle);
}

void Timeline::on_settled(std::uint64_t cycle, const CounterHistory& history) {
  settle(job_start_cycle_ + cycle, SimulationTotals(ended_jobs_, &history, job_start_cycle_));
}

void Timeline::host_event(const HostEvent& event) {
  if (clamp(event.cycle) != event.cycle) return;
  for (TimelineSink* sink : sinks_) sink->on_host_event(event);
}

void Timeline::on_doorbell(std::uint64_t cycle) { host_event({HostEvent::Kind::doorbell, cycle}); }

void Timeline::on_marker(std::uint64_t cycle, std::uint64_t value) {
  host_event({HostEvent::Kind::marker, cycle, value});
}

void Timeline::on_interrupt_line(std::uint64_t cycle, bool high) {
  if (high) ++ended_jobs_[FMX_COUNTER_INTERRUPTS];
  if (cycle < window_.from_cycle) {
    for (TimelineSink* sink : sinks_) sink->on_interrupt_level_at_start(high);
  }
  host_event(
      {high ? HostEvent::Kind::interrupt_raised : HostEvent::Kind::interrupt_cleared, cycle});
}

void Timeline::on_time(std::uint64_t cycle) {
  const std::uint64_t complete_cycle = in_job_ ? std::min(cycle, settled_cycle_) : settled_cycle_;
  for (TimelineSink* sink : sinks_) sink->on_complete_until(clamp(complete_cycle));
}

void Timeline::finish() {
  // A job's interrupt comes after its end, and belongs in the last sample.
  if (!in_job_) checkpoint(settled_cycle_, ended_jobs_);
  end_span(SpanKind::layer, settled_cycle_);
  end_span(SpanKind::job, settled_cycle_);
}

}  // namespace fusemax
