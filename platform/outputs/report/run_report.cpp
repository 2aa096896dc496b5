#include "fusemax/platform/outputs/report/run_report.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fusemax/platform/outputs/report/page.hpp"
#include "fusemax/platform/outputs/trace/slice_text.hpp"
#include "fusemax/platform/results/bound.hpp"
#include "fusemax/platform/results/display.hpp"
#include "fusemax/platform/results/engines.hpp"
#include "fusemax/platform/results/result_json.hpp"
#include "fusemax/platform/results/summary.hpp"

namespace fusemax {
namespace {

/// Keeps the page to a few megabytes.
constexpr std::size_t most_track_items = 50'000;

void write_peak_rates(JsonWriter& json, const HardwareConfig& hardware) {
  json.key("hardware").begin_object().member("frequency_hz", hardware.clock.frequency_hz);
  json.member("array2d_pes", std::uint64_t{hardware.array2d.rows} * hardware.array2d.cols);
  json.member("array1d_pes", hardware.array1d.lanes);
  json.member("buffer_bytes", hardware.buffer.size_bytes);
  json.member("dram_bytes_per_second", hardware.dram.bytes_per_second).end_object();
}

}  // namespace

void RunReport::add(Track& track, TimeWindow time, std::string_view name, std::string_view detail) {
  if (track.size == most_track_items) {
    cut_cycle_ = std::min(cut_cycle_, time.from_cycle);
    return;
  }
  append_number(track.items.append(track.size++ == 0 ? "[" : ",["), time.from_cycle);
  append_number(track.items += ',', time.to_cycle - time.from_cycle);
  append_number(track.items += ',', names_.index_of(name));
  track.items.append(",").append(json_string(detail)) += ']';
}

void RunReport::begin_span(SpanKind kind, std::string_view name, std::uint64_t cycle) {
  open_spans_[static_cast<int>(kind)] = {std::string(name), cycle};
}

void RunReport::end_span(SpanKind kind, std::uint64_t cycle, std::string_view fault) {
  const OpenSpan& span = open_spans_[static_cast<int>(kind)];
  if (cycle == span.start_cycle) return;
  add(spans_[static_cast<int>(kind)], {span.start_cycle, cycle}, span.name, fault);
}

void RunReport::on_slice(const Slice& slice) {
  if (slice.start_cycle >= cut_cycle_) return;
  tile_.clear();
  append_tile(tile_, slice);
  add(engines_[slice.engine], {slice.start_cycle, slice.end_cycle}, slice_name(slice), tile_);
}

void RunReport::on_skip(const Skip& skip, TimeWindow shown) {
  add(skips_, shown, "fast-forward",
      fmt::format("{} × {} cycles", format_grouped(skip.repeats),
                  format_grouped(skip.period_cycles)));
}

void RunReport::on_host_event(const HostEvent& event) {
  const TimeWindow time{event.cycle, event.cycle};
  if (event.kind == HostEvent::Kind::doorbell) add(host_, time, "doorbell", "");
  if (event.kind == HostEvent::Kind::interrupt_raised) add(host_, time, "interrupt", "");
  if (event.kind == HostEvent::Kind::marker) {
    add(host_, time, "marker", std::to_string(event.value));
  }
}

void RunReport::write_samples(JsonWriter& json, const HardwareConfig& hardware) const {
  const std::vector<Sample> samples =
      last_checkpoint() ? samples_.until(*last_checkpoint()) : std::vector<Sample>{};
  json.key("samples").begin_array();
  for (std::size_t index = 1; index < samples.size(); ++index) {
    const Sample& start = samples[index - 1];
    const Sample& end = samples[index];
    const Counters change = end.totals.since(start.totals);
    const std::uint64_t cycles = end.cycle - start.cycle;
    json.begin_object().member("start", start.cycle).member("cycles", cycles);
    for (const EngineNames& engine : all_engines) {
      const double busy =
          static_cast<double>(change[busy_counter(engine.id)]) / static_cast<double>(cycles);
      // Counts are whole, so a few cycles may hold a fraction too many.
      const double used = std::min(busy, utilization(engine.id, change, cycles, hardware));
      json.key(engine.key).raw(fmt::format("[{:.3f},{:.3f}]", busy, used));
    }
    json.end_object();
  }
  json.end_array();
}

void RunReport::write_timeline(JsonWriter& json) const {
  const auto write_track = [&json](std::string_view key, const Track& track) {
    json.key(key).raw('[' + track.items + ']');
  };
  json.key("timeline").begin_object();
  if (cut_cycle_ != never_cycle) json.member("cut_cycle", cut_cycle_);
  json.key("names").begin_array();
  for (const std::string& name : names_.names()) json.value(name);
  json.end_array();
  write_track("jobs", spans_[static_cast<int>(SpanKind::job)]);
  write_track("layers", spans_[static_cast<int>(SpanKind::layer)]);
  for (const EngineNames& engine : all_engines) write_track(engine.key, engines_[engine.id]);
  write_track("skips", skips_);
  write_track("host", host_);
  json.end_object();
}

std::string RunReport::format_page(const RunResult& result, const JobTable& jobs) const {
  JsonWriter json;
  json.begin_object().key("result").raw(format_result_json(result));
  write_peak_rates(json, result.design.hardware);
  json.key("meanings").begin_object();
  for (const CounterInfo& counter : counter_table) json.member(counter.name, counter.description);
  json.end_object();
  write_samples(json, result.design.hardware);
  write_timeline(json);
  jobs.write(json, result.design.hardware);
  json.end_object();
  return format_html({.title = run_heading(result),
                      .lead = find_bound(result).sentence,
                      .body_asset = "run.html",
                      .script_assets = {"timeline.js", "cascade.js", "run.js"},
                      .data_json = json.text()});
}

}  // namespace fusemax
