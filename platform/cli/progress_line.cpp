#include "fusemax/platform/cli/progress_line.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cstdio>

namespace fusemax {

using namespace std::chrono_literals;

ProgressLine::ProgressLine(bool wanted)
    : enabled_(wanted && isatty(STDERR_FILENO) != 0), next_draw_(Clock::now() + 500ms) {}

void ProgressLine::show(std::string_view stage, double share) {
  if (!enabled_) return;
  const Clock::time_point now = Clock::now();
  if (stage != stage_) {
    stage_ = stage;
    stage_start_ = now;
  }
  if (now < next_draw_) return;
  next_draw_ = now + 200ms;
  const double elapsed_seconds = std::chrono::duration<double>(now - stage_start_).count();
  const std::string left =
      share > 0 && elapsed_seconds > 1
          ? fmt::format(", about {:.0f} s left", elapsed_seconds * (1 - share) / share)
          : "";
  // The cursor goes back to the line's start, so a warning writes over the progress.
  std::fputs(fmt::format("\033[K{}: {:.0f}%{}\r", stage, 100 * share, left).c_str(), stderr);
  drawn_ = true;
}

void ProgressLine::clear() {
  if (drawn_) std::fputs("\033[K", stderr);
  drawn_ = false;
}

}  // namespace fusemax
