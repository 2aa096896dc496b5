// One run of the platform, from power-up to the files about it. A task, a boot and the test fixture
// all start here.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "fusemax/platform/outputs/run_outputs.hpp"
#include "fusemax/platform/system/simulation.hpp"

namespace fusemax {

/// The sessions of a simulation share its one Platform, so only one may exist at a time.
class Session {
 public:
  /// Takes the message of the error that ended the work, or an empty one.
  using Describe = std::function<RunDescription(std::string_view error)>;

  /// Opens the outputs and powers up. The observers in `options` watch beside those of the outputs.
  /// A bad option, or an output that would replace one of `other_files`, is an InputError.
  Session(const PlatformOptions& options, Design design, const OutputOptions& outputs = {},
          const std::vector<std::filesystem::path>& other_files = {});
  /// In a Simulation's system, in place of the process's.
  Session(SessionSystem& system, const PlatformOptions& options, Design design,
          const OutputOptions& outputs = {},
          const std::vector<std::filesystem::path>& other_files = {});
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session();

  /// Starts again, and drops outputs that are not finished. After an InputError nothing has
  /// changed.
  void restart(const PlatformOptions& options, Design design, const OutputOptions& outputs = {},
               const std::vector<std::filesystem::path>& other_files = {});

  /// Changes only the outputs, which then cover what follows. Call it between jobs.
  void record(Design design, const OutputOptions& outputs);

  Platform& platform() { return platform_; }
  /// Added on first use, which must come before anything is simulated.
  NativeHost& host();
  /// If so, the summary and all other text belong on standard error.
  bool uses_standard_output() const { return outputs_->uses_standard_output(); }
  bool has_files() const { return outputs_->has_files(); }

  /// The simulated time since power-up.
  double seconds() const;
  /// The jobs that have ended so far. The run goes on.
  RunResult result(RunDescription description) const;
  std::string report_page(const RunResult& result) {
    return outputs_->report_page(result, seconds());
  }

  /// Aborts a job that still runs, and writes the outputs. Without it no file appears. Throws
  /// OutputsLost.
  RunResult finish(RunDescription description);
  /// Does `work`, and finishes. After a fault or Ctrl-C it finishes too, since the files show what
  /// happened, and then rethrows. After an InputError it writes nothing.
  RunResult run(const std::function<void()>& work, const Describe& describe);

 private:
  RunDescription with_simulator_facts(RunDescription description) const;

  SessionSystem& system_;
  Platform& platform_;
  double power_up_seconds_ = 0;
  std::unique_ptr<RunOutputs> outputs_;
};

}  // namespace fusemax
