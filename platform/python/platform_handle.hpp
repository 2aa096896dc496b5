// What stands behind fusemax.Platform. A binding takes it as an argument: `vp._core` in Python.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "fusemax/platform/python/session_handle.hpp"
#include "fusemax/platform/run/run.hpp"
#include "fusemax/platform/run/task_options.hpp"

namespace fusemax::python {

/// The arguments that every task takes.
struct TaskArguments {
  TaskOptions task;
  bool check = false;
  std::optional<double> tolerance;
  std::string dump_stream;
};

class PlatformHandle : public SessionHandle {
 public:
  explicit PlatformHandle(Arguments arguments);

  /// Calls `work(Device&)` as call_simulator() does, and returns its result. InputError, RunError
  /// and their kinds become fusemax's exceptions.
  template <typename Work>
  auto with_device(Work work) {
    return use([&] { return work(device_.value()); });
  }

  bool is_timing_only() const { return is_timing_only_; }
  /// What the user chose for every job. Without a dtype, it is fp16.
  const TaskOptions& task_options() const { return task_options_; }
  /// Adds to the result's `host_operators`.
  void count_host_operator(const std::string& name, std::uint64_t count = 1);

  // These run inside with_device().
  /// They override the platform's own. Then it refuses any arguments that are left.
  TaskArguments take_task_arguments(Arguments& arguments) const;
  /// Calls `take_outputs` unless the platform is timing-only.
  void run_task(const Task& task, const TaskArguments& arguments,
                const std::function<void(Run&)>& take_outputs);

 private:
  RunDescription describe() override;
  void release() override { device_.reset(); }

  TaskOptions task_options_;
  bool is_timing_only_ = false;
  std::optional<Device> device_;
  std::map<std::string, std::uint64_t> host_operators_;
  std::optional<RunDescription> first_job_;  ///< If it was a task's.
};

}  // namespace fusemax::python
