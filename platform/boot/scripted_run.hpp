// Firmware that a program drives in steps, with a console in memory. No wall clock has a part in
// where it stops.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "fusemax/platform/boot/firmware_run.hpp"
#include "fusemax/platform/support/error.hpp"

namespace fusemax {

/// The firmware cannot go on, as after a trap with no handler.
class FirmwareError : public RunError {
 public:
  using RunError::RunError;
};

/// Make it before the Platform first simulates. The references must outlive it.
class ScriptedRun {
 public:
  /// Whichever comes first ends a step. So does the firmware's exit, or its wait for input.
  struct Goal {
    std::optional<double> deadline_seconds;  ///< In simulated time.
    std::optional<std::uint64_t> address;
    bool output = false;  ///< The end of a line, or a silence after part of one.
  };
  enum class Event : std::uint8_t { exited, arrived, output, deadline, needs_input };

  ScriptedRun(Platform& platform, const ElfImage& image, const FirmwareOptions& options);
  ~ScriptedRun();

  /// Throws FirmwareError, and whatever FirmwareRun::run() throws.
  Event advance(const Goal& goal);
  void reset();

  FirmwareRun& firmware() { return run_; }
  Console& console() { return console_; }
  /// The output since the last call, or its last 16 MiB.
  std::string take_output();
  const std::optional<int>& exit_status() const { return exit_status_; }
  /// Why the last step could not go on, or nothing.
  const std::string& error() const { return error_; }

 private:
  class Alarm;

  FirmwareStop run_to(const Goal& goal);
  void note_output(std::string_view text);
  void stop_for(Event event);

  Platform& platform_;
  std::unique_ptr<Alarm> deadline_;
  std::unique_ptr<Alarm> silence_;
  Console console_;
  FirmwareRun run_;
  double silence_seconds_;
  std::string output_;
  bool wants_output_ = false;
  std::optional<Event> event_;
  std::optional<std::uint64_t> arrived_at_step_;
  std::optional<int> exit_status_;
  std::string error_;
};

}  // namespace fusemax
