// The open loops: their indices, and how far each could jump without changing any decision.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "fusemax/models/isa/program.hpp"

namespace fusemax {

class LoopNest {
 public:
  struct Loop {
    std::uint32_t command;
    std::uint64_t extent;
    std::uint64_t step;
    std::uint64_t iterations;
    std::uint64_t first_sequence;   ///< of the first operation issued in it
    std::uint64_t iteration_cycle;  ///< when the current iteration began
    /// Every check and condition since this was last reset would have had the same answer with
    /// this loop's index larger by up to so much.
    std::uint64_t headroom = 0;
  };

  explicit LoopNest(const Program& program) : program_(program) {}

  std::size_t depth() const { return depth_; }
  const Loop& loop(std::size_t level) const { return loops_[level]; }
  Loop& innermost() { return loops_[depth_ - 1]; }
  std::uint64_t& innermost_index() { return indices_[depth_ - 1]; }
  std::span<const std::uint64_t> indices() const { return {indices_.data(), depth_}; }

  bool has_outer_iterations_left() const {
    for (std::size_t level = 0; level + 1 < depth_; ++level) {
      if (indices_[level] + 1 < loops_[level].iterations) return true;
    }
    return false;
  }

  void open(const Loop& loop) {
    indices_[depth_] = 0;
    loops_[depth_++] = loop;
  }
  void close() { --depth_; }

  std::uint64_t size(const SizeCode& size) const {
    if (size.loop < 0) return size.most;
    const Loop& loop = loops_[size.loop];
    return std::min(loop.step, loop.extent - indices_[size.loop] * loop.step);
  }

  Wide evaluate(const Affine& affine) const {
    Wide value = affine.constant;
    for (const auto& [level, coefficient] : program_.terms_of(affine)) {
      value += Wide{coefficient} * static_cast<std::int64_t>(indices_[level]);
    }
    return value;
  }

  /// Notes a decision that holds while the value falls, or rises, by at most `slack`.
  void may_fall(const Affine& affine, Wide slack) { limit_headroom(affine, slack, -1); }
  void may_rise(const Affine& affine, Wide slack) { limit_headroom(affine, slack, 1); }
  void must_stay(const Affine& affine) {
    for (const auto& term : program_.terms_of(affine)) loops_[term.level].headroom = 0;
  }
  /// Notes something that has to happen in every iteration.
  void forbid_jumps() {
    for (std::size_t level = 0; level < depth_; ++level) loops_[level].headroom = 0;
  }

 private:
  void limit_headroom(const Affine& affine, Wide slack, int direction) {
    for (const auto& [level, coefficient] : program_.terms_of(affine)) {
      const Wide rate = coefficient * direction;
      std::uint64_t& headroom = loops_[level].headroom;
      if (rate * headroom > slack) headroom = static_cast<std::uint64_t>(slack / rate);
    }
  }

  const Program& program_;
  std::array<Loop, FMX_MAX_LOOP_DEPTH> loops_{};
  std::array<std::uint64_t, FMX_MAX_LOOP_DEPTH> indices_{};
  std::size_t depth_ = 0;
};

}  // namespace fusemax
