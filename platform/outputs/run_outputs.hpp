// Observes one run, and writes its result, traces, samples, report and register log.
#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "fusemax/models/common/register_access.hpp"
#include "fusemax/models/sequencer/device_observer.hpp"
#include "fusemax/platform/outputs/output_options.hpp"
#include "fusemax/platform/results/run_result.hpp"
#include "fusemax/platform/support/error.hpp"

namespace fusemax {

/// Some of a run's files could not be written. All the others have been.
class OutputsLost : public InputError {
 public:
  OutputsLost(const std::string& message, RunResult result, bool has_lost_json)
      : InputError(message),
        result_(std::make_shared<RunResult>(std::move(result))),
        has_lost_json_(has_lost_json) {}

  const RunResult& result() const { return *result_; }
  bool has_lost_json() const { return has_lost_json_; }

 private:
  std::shared_ptr<const RunResult> result_;
  bool has_lost_json_;
};

class RunOutputs {
 public:
  /// Construct it before the run: a bad option, a path that cannot be written, or one that names
  /// another output or one of the run's `other_files` (inputs too) is an InputError.
  RunOutputs(const OutputOptions& options, Design design,
             const std::vector<std::filesystem::path>& other_files = {});
  ~RunOutputs();

  /// To hand to the platform. The register observer is empty unless a log was asked for.
  DeviceObserver& observer();
  RegisterObserver register_observer();

  /// If so, the summary and all other text belong on standard error.
  bool uses_standard_output() const;

  bool has_files() const;

  /// What finish() would give now. It changes nothing.
  RunResult result(RunDescription description) const;
  /// The report's page for such a result. It has a timeline only if the options ask for a report.
  std::string report_page(const RunResult& result, double simulated_seconds);

  /// Completes and commits the files; without it none appears. Call it after a device fault and
  /// after Ctrl-C too: the files then hold the run so far, and say how it ended. Throws
  /// OutputsLost. `simulated_seconds` count from power-up, so they hold the host's time too.
  RunResult finish(RunDescription description, double simulated_seconds = 0);

 private:
  class Files;
  std::unique_ptr<Files> files_;
};

}  // namespace fusemax
