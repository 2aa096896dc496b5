// What stands behind fusemax.Board.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "fusemax/platform/boot/boot_image.hpp"
#include "fusemax/platform/boot/scripted_run.hpp"
#include "fusemax/platform/profiling/measurements.hpp"
#include "fusemax/platform/python/session_handle.hpp"

namespace fusemax::python {

class BoardHandle : public SessionHandle {
 public:
  explicit BoardHandle(Arguments arguments);
  ~BoardHandle() override;

  /// Calls `work(ScriptedRun&, const ElfImage&)` as call_simulator() does, and returns its result.
  template <typename Work>
  auto with_firmware(Work work) {
    return use([&] { return work(parts_->run.value(), parts_->boot.image); });
  }

  // These work after close() too.
  /// The console's output since the last call.
  std::string take_output();
  std::optional<int> exit_status();

 private:
  struct Parts {
    Parts(std::string name, BootImage image) : program(std::move(name)), boot(std::move(image)) {}

    std::string program;
    BootImage boot;
    std::optional<Measurements> measurements;
    std::optional<ScriptedRun> run;
  };

  RunDescription describe() override;
  void release() override;
  void copy_state();

  std::unique_ptr<Parts> parts_;
  std::string output_;
  std::optional<int> exit_status_;
};

}  // namespace fusemax::python
