// What stands behind fusemax.Platform. A binding takes it as an argument: `vp._core` in Python.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "fusemax/platform/python/session_handle.hpp"
#include "fusemax/platform/run/device.hpp"
#include "fusemax/platform/run/task_options.hpp"

namespace fusemax::python {

class PlatformHandle : public SessionHandle {
 public:
  /// `dtype` is as --dtype takes it, or empty.
  PlatformHandle(const SessionOptions& options, const std::string& dtype);

  /// Calls `work(Device&)` as call_simulator() does, and returns its result. InputError, RunError
  /// and their kinds become fusemax's exceptions.
  template <typename Work>
  auto with_device(Work work) {
    return use([&] { return work(*device_); });
  }

  /// What the user chose for every job. Without a dtype, it is fp16.
  const TaskOptions& task_options() const { return task_options_; }
  /// Adds to the result's `host_operators`.
  void count_host_operator(const std::string& name, std::uint64_t count = 1);

 private:
  RunDescription describe() override;
  void release() override { device_.reset(); }

  TaskOptions task_options_;
  std::optional<Device> device_;
  std::map<std::string, std::uint64_t> host_operators_;
};

}  // namespace fusemax::python
