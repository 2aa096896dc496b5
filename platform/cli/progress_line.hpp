// One line of progress on standard error, if that is a terminal and the run takes a while.
#pragma once

#include <chrono>
#include <string>
#include <string_view>

namespace fusemax {

class ProgressLine {
 public:
  explicit ProgressLine(bool wanted);
  ~ProgressLine() { clear(); }
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;

  /// `share` runs from 0 to 1 in each stage. Most calls draw nothing.
  void show(std::string_view stage, double share);
  void clear();

 private:
  using Clock = std::chrono::steady_clock;

  bool enabled_;
  bool drawn_ = false;
  std::string stage_;
  Clock::time_point stage_start_;
  Clock::time_point next_draw_;
};

}  // namespace fusemax
