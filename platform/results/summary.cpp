#include "fusemax/platform/results/summary.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <functional>

#include "fusemax/platform/results/bound.hpp"
#include "fusemax/platform/results/display.hpp"
#include "fusemax/platform/results/energy.hpp"
#include "fusemax/platform/results/engines.hpp"
#include "fusemax/platform/results/layout_advice.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

constexpr std::size_t most_summary_labels = 24;
constexpr std::array summary_engines{FMX_ENGINE_ARRAY2D, FMX_ENGINE_ARRAY1D, FMX_ENGINE_DMA};

std::string totals_table(const RunResult& result) {
  const Counters& counters = result.counters;
  const HardwareConfig& hardware = result.design.hardware;
  const Energy energy = energy_of(counters, result.design);
  const std::uint64_t jobs = counters[FMX_COUNTER_JOBS];
  const bool host_takes_time = jobs > 1 || result.description.command == "boot";
  std::vector<TableRow> rows{
      {host_takes_time ? "Accelerator time" : "Simulated time",
       fmt::format("{} ({} cycles at {}{})", format_seconds(result.seconds()),
                   format_grouped(result.cycles()), format_exact_hertz(hardware.clock.frequency_hz),
                   jobs > 1 ? fmt::format(", in {} jobs", format_grouped(jobs)) : "")},
      {"DRAM traffic", fmt::format("{} ({} read, {} written)", format_bytes(dram_bytes(counters)),
                                   format_bytes(counters[FMX_COUNTER_DRAM_READ_BYTES]),
                                   format_bytes(counters[FMX_COUNTER_DRAM_WRITE_BYTES]))},
      {"Peak buffer use",
       fmt::format("{} of {}", format_bytes(counters[FMX_COUNTER_BUFFER_PEAK_BYTES]),
                   format_bytes(hardware.buffer.size_bytes))},
      {"Energy",
       fmt::format("{} (2D array {}, 1D array {}, buffer {}, DRAM {})",
                   format_joules(energy.total_joules()), format_joules(energy.array2d_joules),
                   format_joules(energy.array1d_joules), format_joules(energy.buffer_joules),
                   format_joules(energy.dram_joules))},
      {"Area", fmt::format("{:.1f} mm²", area_of(result.design).total_mm2())},
  };
  if (const std::uint64_t bursts = counters[FMX_COUNTER_DRAM_BURSTS]; bursts != 0) {
    const auto busiest = static_cast<double>(counters[FMX_COUNTER_DRAM_BUSIEST_CHANNEL_BURSTS]);
    rows.insert(
        rows.begin() + 2,
        {"DRAM bursts",
         fmt::format("{} ({} unused, {} rows opened, {} on the busiest of {} channels)",
                     format_grouped(bursts), format_bytes(counters[FMX_COUNTER_DRAM_UNUSED_BYTES]),
                     format_grouped(counters[FMX_COUNTER_DRAM_ROWS_OPENED]),
                     format_share(busiest / static_cast<double>(bursts)), hardware.dram.channels)});
  }
  const std::uint64_t nans = counters[FMX_COUNTER_NANS];
  const std::uint64_t infinities = counters[FMX_COUNTER_INFINITIES];
  const std::uint64_t overflows = counters[FMX_COUNTER_OVERFLOWS];
  if (nans != 0 || infinities != 0 || overflows != 0) {
    rows.push_back({"Values", fmt::format("{} NaNs and {} infinities stored, {} overflows",
                                          format_grouped(nans), format_grouped(infinities),
                                          format_grouped(overflows))});
  }
  return format_table(rows, 2);
}

std::string engines_table(const RunResult& result) {
  std::vector<TableRow> rows{{"Engine", "Utilization", "Busy", "  Waiting for:"}};
  for (const IdleCauseNames& cause : idle_cause_names) rows[0].emplace_back(cause.word);
  for (const fmx_engine_t engine : summary_engines) {
    TableRow row{std::string(all_engines[engine].title), format_share(result.utilization(engine)),
                 format_share(result.share(result.counters[busy_counter(engine)])), ""};
    for (const IdleCauseNames& cause : idle_cause_names) {
      row.push_back(format_share(result.share(result.counters[idle_counter(engine, cause.id)])));
    }
    rows.push_back(std::move(row));
  }
  return format_table(rows);
}

std::uint64_t all_busy_cycles(const LabelResult& label) {
  std::uint64_t cycles = 0;
  for (const EngineNames& engine : all_engines) cycles += label.counters[busy_counter(engine.id)];
  return cycles;
}

/// In stream order; if there are too many, the busiest first and the rest as one.
std::vector<LabelResult> summary_labels(std::vector<LabelResult> labels) {
  if (labels.size() <= most_summary_labels) return labels;
  std::ranges::stable_sort(labels, std::greater(), all_busy_cycles);
  LabelResult rest{fmt::format("({} others)", labels.size() - most_summary_labels + 1), {}};
  for (; labels.size() >= most_summary_labels; labels.pop_back()) {
    rest.counters += labels.back().counters;
  }
  labels.push_back(rest);
  return labels;
}

std::string labels_table(const RunResult& result) {
  std::vector<TableRow> rows{
      {"Label", "2D busy cycles", "1D busy cycles", "DMA busy cycles", "DRAM traffic", "Energy"}};
  for (const LabelResult& label : summary_labels(result.labels)) {
    TableRow row{printable(label.name)};
    for (const fmx_engine_t engine : summary_engines) {
      const std::uint64_t cycles = label.counters[busy_counter(engine)];
      row.push_back(cycles == 0 ? "-" : format_grouped(cycles));
    }
    const std::uint64_t bytes = dram_bytes(label.counters);
    row.push_back(bytes == 0 ? "-" : format_bytes(bytes));
    row.push_back(format_joules(energy_of(label.counters, result.design).total_joules()));
    rows.push_back(std::move(row));
  }
  return format_table(rows);
}

std::string host_operators_text(const RunDescription& run) {
  if (!run.host_operators || run.host_operators->empty()) return "";
  std::string list;
  for (const auto& [name, count] : *run.host_operators) {
    list +=
        fmt::format("{}{} ({})", list.empty() ? "" : ", ", printable(name), format_grouped(count));
  }
  return wrap_lines("These ran on the host, and are in no figure here: " + list + ".");
}

}  // namespace

std::string run_heading(const RunResult& result) {
  const RunDescription& run = result.description;
  return fmt::format("{} on {}{}{}", run.command, result.design.name, run.title.empty() ? "" : ": ",
                     run.title);
}

std::string format_summary(const RunResult& result) {
  const std::string& analysis = result.description.cascade_text;
  std::string text =
      analysis + (analysis.empty() ? "" : "\n") + printable(run_heading(result)) + '\n';
  if (result.status == RunStatus::interrupted) {
    text += "The run was interrupted. These figures are of the part that ran.\n";
  } else if (result.status == RunStatus::fault) {
    text += "A job ended with a fault. These figures include the part of it that ran.\n";
  }
  text += wrap_lines(printable(find_bound(result).sentence));
  text += host_operators_text(result.description);
  if (result.cycles() == 0) return text;
  for (const LayoutAdvice& advice : advise_on_layouts(result)) {
    text += '\n' + wrap_lines(printable(describe(advice, result)));
  }
  text += '\n' + totals_table(result) + '\n' + engines_table(result);
  if (!result.labels.empty()) text += '\n' + labels_table(result);
  return text;
}

std::string format_counter_help() {
  std::vector<TableRow> rows;
  rows.reserve(counter_table.size());
  for (const CounterInfo& counter : counter_table) {
    rows.push_back({"  " + std::string(counter.name), std::string(counter.description)});
  }
  return "Counters (an engine's busy and idle cycles add up to `cycles`):\n" +
         format_table(rows, 2);
}

}  // namespace fusemax
