// The firmware's terminal, which the UART and semihosting share.
#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "fusemax/models/peripherals/serial_line.hpp"
#include "fusemax/platform/boot/raw_terminal.hpp"

namespace fusemax {

class Console : public SerialLine {
 public:
  /// File descriptors, which stay open.
  Console(int input, int output, int errors) : input_(input), output_(output), errors_(errors) {}

  /// What stands in for the descriptors when a program drives the firmware.
  struct Script {
    std::function<void(std::string_view)> on_output;  ///< Unbuffered, and errors too.
    std::function<void()> on_wait;                    ///< In place of waiting for input.
  };
  explicit Console(Script script)
      : input_(-1), output_(-1), errors_(-1), script_(std::move(script)) {}
  bool is_scripted() const { return script_.has_value(); }
  /// A script's input, and its end.
  void feed(std::string_view text);
  void end_input() { input_ended_ = true; }

  void put(std::uint8_t byte) override;
  std::optional<std::uint8_t> peek() override;
  void drop() override;
  bool holds(std::size_t size_bytes) override;

  void write(std::string_view text);
  void write_error(std::string_view text);
  /// For whoever else draws on the terminal.
  void before_output(std::function<void()> action) { before_output_ = std::move(action); }
  /// Output is buffered until this, or the end of a line. What can't be written is dropped, so that
  /// the run can finish its files. Firmware might print for ever, so after 1 MiB of that this
  /// throws RunError.
  void flush();
  /// The last flush, which never throws.
  void finish() { send_pending(); }
  /// For a run that has no files to finish: flush() then throws at the first loss.
  void stop_at_first_loss() { most_dropped_bytes_ = 0; }
  /// Throws InputError if output was lost, unless only because its reader left.
  void require_written() const;

  /// If the input is a terminal, it sends each key at once, until use_lines() or destruction.
  void use_keys() { terminal_.emplace(input_); }
  void use_lines();
  /// Call it every few milliseconds.
  void keep_terminal() const;

  /// Returns whether there is input. Once it has ended, this returns at once.
  bool wait_for_input(std::chrono::milliseconds timeout);
  bool input_ended() const { return input_ended_ && taken_ == received_.size(); }

 private:
  void send(int descriptor, std::string_view text);
  void send_pending();
  bool receive(std::chrono::milliseconds timeout);

  int input_;
  int output_;
  int errors_;
  std::optional<Script> script_;
  std::optional<RawTerminal> terminal_;
  std::function<void()> before_output_;
  std::string pending_;
  int write_error_ = 0;
  std::size_t dropped_bytes_ = 0;
  std::size_t most_dropped_bytes_ = 1 << 20;
  std::string received_;
  std::size_t taken_ = 0;
  bool input_ended_ = false;
};

}  // namespace fusemax
