// Runs one Task on the platform, through the driver, as any other program would.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "fusemax/platform/run/job_regions.hpp"
#include "fusemax/platform/run/task.hpp"
#include "fusemax/platform/support/output_file.hpp"
#include "fusemax/platform/system/run_settings.hpp"
#include "fusemax/platform/system/session.hpp"

namespace fusemax {

/// An InputError if --check and --tolerance, as given, cannot be met.
void refuse_impossible_check(bool check, std::optional<double> tolerance, bool timing_only);

/// An InputError if the file that `option` names is one of those that the run also uses.
void refuse_overwriting(std::string_view option, const std::string& path,
                        const std::vector<std::filesystem::path>& others);

class Run {
 public:
  /// Beside whatever else the device holds. Both must outlive it, and it frees what it allocates.
  Run(Device& device, const Task& task);
  /// Both must outlive it. A job longer than the watchdog ends in a fault; 0 is no limit.
  Run(Session& session, const Task& task, std::uint64_t watchdog_cycles = 0);
  /// In a session of its own, which writes no files.
  Run(const Config& config, const RunSettings& settings, const Task& task,
      DeviceObserver* observer = nullptr, RegisterObserver register_observer = {});
  ~Run();

  /// Counts the memory of Task::check() when execute() asks whether the run fits this machine.
  void reserve_for_check() { will_check_ = true; }

  /// Builds the stream, places the inputs, and waits for the job. What cannot run is an InputError.
  /// A device fault is a RunError, and so is an overflow that spoils the output.
  void execute();

  const Platform& platform() const { return platform_; }
  /// Empty until execute() has built it.
  std::span<const std::byte> stream() const { return stream_.bytes; }

  // These need a run with values.
  JobMemory& memory() { return regions_.value().memory(); }
  std::vector<float> read_output(const Task::Output& output);
  /// As a float32 .npy array.
  void write_output(OutputFile& file);
  /// All of them under their names, as a .npz file of such arrays.
  void write_outputs(OutputFile& file);

 private:
  Run(std::unique_ptr<Session> session, const Task& task, std::uint64_t watchdog_cycles);

  void report_overflow();
  void for_each_output_piece(const Task::Output& output,
                             const std::function<void(std::span<const float>)>& take);

  const Task& task_;
  Platform& platform_;
  std::unique_ptr<Session> own_session_;
  Session* session_ = nullptr;  ///< If set, execute() opens a device of its own.
  std::uint64_t watchdog_cycles_ = 0;
  std::optional<Device> own_device_;
  Device* device_ = nullptr;
  std::optional<JobRegions> regions_;
  BuiltStream stream_;
  bool will_check_ = false;
};

}  // namespace fusemax
