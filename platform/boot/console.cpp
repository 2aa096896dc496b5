#include "fusemax/platform/boot/console.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <utility>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"

namespace fusemax {
namespace {

constexpr std::size_t console_buffer_bytes = 4096;

bool descriptor_is_ready(int descriptor, short event, std::chrono::milliseconds timeout) {
  pollfd request{descriptor, event, 0};
  return poll(&request, 1, static_cast<int>(timeout.count())) > 0;
}

}  // namespace

void Console::put(std::uint8_t byte) { write({reinterpret_cast<const char*>(&byte), 1}); }

void Console::write(std::string_view text) {
  if (script_) return script_->on_output(text);
  pending_ += text;
  if (pending_.size() >= console_buffer_bytes || text.ends_with('\n')) send_pending();
}

void Console::write_error(std::string_view text) {
  if (script_) return write(text);
  send_pending();
  send(errors_, text);
}

void Console::send_pending() {
  send(output_, pending_);
  pending_.clear();
}

// It runs inside the simulation, so it only notes a failure.
void Console::send(int descriptor, std::string_view text) {
  if (!text.empty() && before_output_) before_output_();
  while (!text.empty()) {
    const ssize_t written = ::write(descriptor, text.data(), text.size());
    if (written >= 0) {
      text.remove_prefix(written);
    } else if (errno != EINTR && errno != EAGAIN) {
      if (write_error_ == 0 || write_error_ == EPIPE) write_error_ = errno;
      dropped_bytes_ += text.size();
      return;
    } else if (interrupt_requested()) {
      return;
    } else {
      descriptor_is_ready(descriptor, POLLOUT, std::chrono::milliseconds(50));
    }
  }
}

void Console::flush() {
  send_pending();
  if (dropped_bytes_ <= most_dropped_bytes_) return;
  throw RunError(fmt::format("the run was stopped because the firmware's output is lost: {}",
                             std::strerror(write_error_)));
}

void Console::require_written() const {
  if (write_error_ == 0 || write_error_ == EPIPE) return;
  throw InputError(
      fmt::format("cannot write the firmware's output: {}", std::strerror(write_error_)));
}

// Keys that were typed ahead have missed the terminal's own conversion.
void Console::use_lines() {
  if (!terminal_) return;
  if (isatty(input_) != 0) {
    holds(console_buffer_bytes);
    std::ranges::replace(received_, '\r', '\n');
  }
  terminal_.reset();
}

void Console::keep_terminal() const {
  if (terminal_) terminal_->take_if_in_foreground();
}

bool Console::wait_for_input(std::chrono::milliseconds timeout) {
  return taken_ < received_.size() || receive(timeout);
}

bool Console::holds(std::size_t size_bytes) {
  if (received_.size() - taken_ < size_bytes) receive({});
  return received_.size() - taken_ >= size_bytes;
}

void Console::feed(std::string_view text) {
  if (input_ended_) throw InputError("the firmware's input has been closed");
  received_.erase(0, std::exchange(taken_, 0));
  received_ += text;
}

bool Console::receive(std::chrono::milliseconds timeout) {
  if (script_) {
    if (!input_ended_ && timeout.count() != 0) script_->on_wait();
    return false;
  }
  if (input_ended_ || !descriptor_is_ready(input_, POLLIN, timeout)) return false;
  if (is_background_job(input_)) {
    poll(nullptr, 0, static_cast<int>(timeout.count()));
    return false;
  }
  char bytes[console_buffer_bytes];
  const ssize_t count = read(input_, bytes, sizeof bytes);
  input_ended_ = count == 0 || (count < 0 && errno != EINTR && errno != EAGAIN);
  received_.erase(0, std::exchange(taken_, 0));
  received_.append(bytes, count > 0 ? count : 0);
  return count > 0;
}

std::optional<std::uint8_t> Console::peek() {
  if (!wait_for_input({})) return std::nullopt;
  return received_[taken_];
}

void Console::drop() {
  if (taken_ < received_.size()) ++taken_;
}

}  // namespace fusemax
