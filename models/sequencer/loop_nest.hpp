// The open loops: their indices, and how far each could jump without changing any decision.
//
// Every check and condition compares an affine value with a bound. Each term of such a value keeps
// the least slack that was seen in the direction in which its loop moves the value.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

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
    bool may_jump = false;
    /// It may jump only by a multiple of this, which grows as its transfers become known.
    std::uint64_t phase_iterations = 1;
  };

  /// How far a value could have moved without changing any decision that was made on it.
  struct Room {
    Wide to_fall;
    Wide to_rise;
  };

  explicit LoopNest(const Program& program) : program_(program) {}

  std::size_t depth() const { return depth_; }
  const Loop& loop(std::size_t level) const { return loops_[level]; }
  const Loop& innermost() const { return loops_[depth_ - 1]; }
  Loop& innermost() { return loops_[depth_ - 1]; }
  std::uint64_t& innermost_index() { return indices_[depth_ - 1]; }
  std::span<const std::uint64_t> indices() const { return {indices_.data(), depth_}; }

  void open(const Loop& loop) {
    slack_.resize(program_.terms.size());
    rooms_.resize(program_.terms.size());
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
    for (const auto& [level, outer_terms, coefficient] : program_.terms_of(affine)) {
      value += Wide{coefficient} * static_cast<std::int64_t>(indices_[level]);
    }
    return value;
  }

  /// The part of it that the open loops give, between two iterations of the innermost.
  Wide outer_part(const Affine& affine) const {
    Affine outer = affine;
    while (outer.term_count != 0 && program_.terms_of(outer).back().level >= depth_)
      --outer.term_count;
    return evaluate(outer);
  }

  /// What each iteration of the innermost loop adds to it.
  std::int64_t step_of(const Affine& affine) const {
    for (const AffineTerm& term : program_.terms_of(affine)) {
      if (term.level + 1 == depth_) return term.coefficient;
    }
    return 0;
  }

  /// Counts the commands that do more than choose the next one.
  void note_effect() { ++effects_; }
  std::uint64_t effects() const { return effects_; }

  /// Notes a decision that holds while the value falls, or rises, by at most `slack`.
  void may_fall(const Affine& affine, Wide slack) {
    if (affine.term_count != 0) note_slack(affine.first_term, affine.term_count, false, slack);
  }
  void may_rise(const Affine& affine, Wide slack) {
    if (affine.term_count != 0) note_slack(affine.first_term, affine.term_count, true, slack);
  }
  void must_stay(const Affine& affine) {
    may_fall(affine, 0);
    may_rise(affine, 0);
  }
  /// Notes a cost that holds while `affine` times `unit_bytes` stays the same modulo the period.
  void must_keep_phase(const Affine& affine, std::uint64_t unit_bytes, std::uint64_t period_bytes) {
    forbid_replay();
    for (const AffineTerm& term : program_.terms_of(affine)) {
      const auto step_bytes =
          static_cast<std::uint64_t>(Wide{std::abs(term.coefficient)} * unit_bytes % period_bytes);
      if (step_bytes == 0) continue;
      const std::uint64_t iterations = period_bytes / std::gcd(period_bytes, step_bytes);
      std::uint64_t& known = loops_[term.level].phase_iterations;
      // Beyond any loop's length, it only has to stay so.
      known = static_cast<std::uint64_t>(std::min<Wide>(
          Wide{known / std::gcd(known, iterations)} * iterations, Wide{FMX_MAX_MAGNITUDE} + 1));
    }
  }
  /// Notes something that has to happen in every iteration.
  void forbid_jumps() {
    for (std::size_t level = 0; level < depth_; ++level) loops_[level].may_jump = false;
    forbid_replay();
  }

  /// Starts to measure the rooms of these values, and of no others.
  void measure_rooms(std::span<const Affine> values) {
    measures_rooms_ = true;
    for (const Affine& value : values) rooms_[value.first_term] = {boundless, boundless};
  }
  /// Notes something that a room can't describe.
  void forbid_replay() { measures_rooms_ = false; }
  bool has_measured_rooms() const { return measures_rooms_; }
  const Room& room_of(const Affine& value) const { return rooms_[value.first_term]; }

  /// The innermost loop's terms, as positions in Program::terms.
  using Terms = std::span<const std::uint32_t>;

  void forget_decisions(Terms terms) {
    innermost().may_jump = true;
    for (const auto term : terms) slack_[term] = boundless;
  }

  /// Every decision since then would have been the same with the index larger by up to this.
  std::uint64_t headroom(Terms terms) const {
    Wide iterations = loops_[depth_ - 1].may_jump ? FMX_MAX_MAGNITUDE : 0;
    for (const auto term : terms) {
      iterations = std::min(iterations, slack_[term] / std::abs(program_.terms[term].coefficient));
    }
    return static_cast<std::uint64_t>(iterations);
  }

  /// Moves the index on. The outer loops learn the slack of the last iteration that is skipped.
  void jump(Terms terms, std::uint64_t iterations) {
    innermost_index() += iterations;
    for (const auto term : terms) {
      const auto [level, outer_terms, coefficient] = program_.terms[term];
      note_slack(term - outer_terms, outer_terms, coefficient > 0,
                 slack_[term] - Wide{std::abs(coefficient)} * iterations);
    }
  }

 private:
  static constexpr Wide boundless = Wide{1} << 126;

  void note_slack(std::uint32_t first_term, std::uint32_t count, bool rising, Wide slack) {
    if (measures_rooms_) {
      Wide& room = rising ? rooms_[first_term].to_rise : rooms_[first_term].to_fall;
      room = std::min(room, slack);
    }
    for (auto term = first_term; term != first_term + count; ++term) {
      if ((program_.terms[term].coefficient > 0) != rising) continue;
      slack_[term] = std::min(slack_[term], slack);
    }
  }

  const Program& program_;
  std::array<Loop, FMX_MAX_LOOP_DEPTH> loops_{};
  std::array<std::uint64_t, FMX_MAX_LOOP_DEPTH> indices_{};
  std::size_t depth_ = 0;
  std::vector<Wide> slack_;  ///< by Program::terms
  std::vector<Room> rooms_;  ///< by a value's first term
  bool measures_rooms_ = false;
  std::uint64_t effects_ = 0;
};

}  // namespace fusemax
