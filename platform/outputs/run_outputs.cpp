#include "fusemax/platform/outputs/run_outputs.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <list>
#include <optional>
#include <utility>

#include "fusemax/platform/outputs/observer_list.hpp"
#include "fusemax/platform/outputs/report/run_report.hpp"
#include "fusemax/platform/outputs/trace/perfetto_writer.hpp"
#include "fusemax/platform/outputs/trace/register_log.hpp"
#include "fusemax/platform/outputs/trace/samples_writer.hpp"
#include "fusemax/platform/outputs/trace/timeline.hpp"
#include "fusemax/platform/outputs/trace/vcd_writer.hpp"
#include "fusemax/platform/outputs/trace_settings.hpp"
#include "fusemax/platform/results/display.hpp"
#include "fusemax/platform/results/result_collector.hpp"
#include "fusemax/platform/results/result_json.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

struct NamedOutput {
  std::string_view option;
  std::string path;
};

std::vector<NamedOutput> named_outputs(const OutputOptions& options) {
  std::vector<NamedOutput> outputs{{"--json", options.json},
                                   {"--samples", options.samples},
                                   {"--report", options.report},
                                   {"--register-log", options.register_log}};
  for (const std::string& path : options.traces) outputs.push_back({"--trace", path});
  for (const HostOutput& output : options.host_outputs)
    outputs.push_back({output.option, output.path});
  std::erase_if(outputs, [](const NamedOutput& output) { return output.path.empty(); });
  return outputs;
}

void refuse_shared_paths(const std::vector<NamedOutput>& outputs,
                         const std::vector<std::filesystem::path>& other_files) {
  for (auto output = outputs.begin(); output != outputs.end(); ++output) {
    for (auto earlier = outputs.begin(); earlier != output; ++earlier) {
      if (!same_destination(earlier->path, output->path)) continue;
      throw InputError(fmt::format("{} and {} both write to {}; expected a file for each",
                                   earlier->option, output->option, output->path));
    }
    for (const std::filesystem::path& other : other_files) {
      if (other.empty() || !same_destination(other, output->path)) continue;
      throw InputError(fmt::format("{} would overwrite {}, which this run also uses",
                                   output->option, other.string()));
    }
  }
}

}  // namespace

class RunOutputs::Files {
 public:
  Files(const OutputOptions& options, Design design)
      : hardware(design.hardware),
        settings(parse_trace_settings(options, hardware.clock.frequency_hz)),
        collector(std::move(design)),
        timeline(settings.window) {
    const std::uint64_t frequency_hz = hardware.clock.frequency_hz;
    if (!options.json.empty()) json.emplace(options.json);
    for (const std::string& path : options.traces) add_trace(path);
    if (!options.samples.empty()) {
      timeline.add(
          samples.emplace(stream(options.samples), frequency_hz, settings.sample_period_cycles));
    }
    if (!options.report.empty()) report_file.emplace(options.report);
    if (report_file || options.keeps_report) {
      timeline.add(report.emplace());
      observers.add(jobs);
    }
    if (!options.register_log.empty()) {
      register_log.emplace(stream(options.register_log), frequency_hz, settings.window);
    }
    for (const HostOutput& output : options.host_outputs)
      host_files.emplace_back(output.path, output.contents);
    observers.add(collector);
    observers.add(timeline);
  }

  bool has_timeline() const { return !traces.empty() || samples || report; }

  void write(const RunResult& result) {
    timeline.finish();
    for (const auto& trace : traces) trace->close(result);
    if (samples) samples->close();
    // A stream that fails gives its space back, so those go first.
    for (LimitedFile& file : streams) attempt([&] { file.commit(); });
    has_lost_json = json && !write_whole(*json, format_result_json(result));
    if (report_file) write_whole(*report_file, report_page(result));
    for (auto& [file, contents] : host_files) write_whole(file, contents());
  }

  std::string report_page(const RunResult& result) const {
    return report ? report->format_page(result, jobs) : RunReport().format_page(result, jobs);
  }

  void print_notices(const RunResult& result) const {
    for (const LimitedFile& file : streams) {
      if (!file.reached_limit()) continue;
      print_message(fmt::format(
          "fusemax-vp: {} stopped at its size limit of {}; raise --trace-limit, or pick a "
          "window with --trace-from and --trace-to\n",
          printable(file.path().string()), format_exact_bytes(file.limit_bytes())));
    }
    if (has_timeline() && result.cycles() > 0 && !timeline.reached_window()) {
      print_message(fmt::format(
          "fusemax-vp: no job ran between --trace-from and --trace-to; the run's jobs took "
          "{} cycles\n",
          format_grouped(result.cycles())));
    }
  }

  HardwareConfig hardware;
  TraceSettings settings;
  ResultCollector collector;
  Timeline timeline;
  JobTable jobs;
  ObserverList observers;
  std::chrono::steady_clock::time_point start_time = std::chrono::steady_clock::now();
  bool uses_standard_output = false;
  bool has_files = false;
  bool has_lost_json = false;
  std::string failures;
  std::optional<RegisterLog> register_log;

 private:
  LimitedFile& stream(const std::string& path) {
    return streams.emplace_back(path, settings.limit_bytes);
  }

  void add_trace(const std::string& path) {
    if (trace_format_of(path) == TraceFormat::perfetto) {
      traces.push_back(std::make_unique<PerfettoWriter>(stream(path), hardware));
    } else {
      traces.push_back(
          std::make_unique<VcdWriter>(stream(path), hardware, settings.window.from_cycle));
    }
    timeline.add(*traces.back());
  }

  /// One file's failure must not cost the others.
  template <typename Action>
  bool attempt(Action action) {
    try {
      action();
      return true;
    } catch (const InputError& error) {
      failures.append(failures.empty() ? "" : "; ").append(error.what());
      return false;
    }
  }

  bool write_whole(OutputFile& file, std::string_view text) {
    const bool is_written = attempt([&] {
      file.write(text);
      file.commit();
    });
    if (!is_written) file.discard();
    return is_written;
  }

  std::optional<OutputFile> json;
  std::optional<OutputFile> report_file;
  std::list<std::pair<OutputFile, std::function<std::string()>>> host_files;
  std::list<LimitedFile> streams;
  std::vector<std::unique_ptr<TraceWriter>> traces;
  std::optional<SamplesWriter> samples;
  std::optional<RunReport> report;
};

RunOutputs::RunOutputs(const OutputOptions& options, Design design,
                       const std::vector<std::filesystem::path>& other_files) {
  const std::vector<NamedOutput> outputs = named_outputs(options);
  refuse_shared_paths(outputs, other_files);
  files_ = std::make_unique<Files>(options, std::move(design));
  files_->has_files = !outputs.empty();
  files_->uses_standard_output = std::ranges::any_of(
      outputs, [](const NamedOutput& output) { return same_destination(output.path, "-"); });
}

RunOutputs::~RunOutputs() = default;

DeviceObserver& RunOutputs::observer() {
  if (files_->has_timeline()) return files_->observers;
  return files_->collector;
}

RegisterObserver RunOutputs::register_observer() {
  if (!files_->register_log) return {};
  return [&log = *files_->register_log](const RegisterAccess& access) { log.record(access); };
}

bool RunOutputs::uses_standard_output() const { return files_->uses_standard_output; }

bool RunOutputs::has_files() const { return files_->has_files; }

RunResult RunOutputs::result(RunDescription description) const {
  RunResult result = files_->collector.result();
  result.description = std::move(description);
  if (interrupt_requested()) result.status = RunStatus::interrupted;
  result.wall_seconds =
      std::chrono::duration<double>(std::chrono::steady_clock::now() - files_->start_time).count();
  return result;
}

std::string RunOutputs::report_page(const RunResult& result, double simulated_seconds) {
  files_->jobs.end_run(simulated_seconds);
  return files_->report_page(result);
}

RunResult RunOutputs::finish(RunDescription description, double simulated_seconds) {
  RunResult result = this->result(std::move(description));
  files_->jobs.end_run(simulated_seconds);
  files_->write(result);
  files_->print_notices(result);
  if (!files_->failures.empty()) {
    throw OutputsLost(files_->failures, std::move(result), files_->has_lost_json);
  }
  return result;
}

}  // namespace fusemax
