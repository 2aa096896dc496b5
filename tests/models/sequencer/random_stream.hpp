// Seeded streams that are no mapping at all, and seeded hardware for them.
#pragma once

#include "helpers/dice.hpp"
#include "timed_run.hpp"

namespace fusemax::test {

/// Nested loops and conditions around operations on rings. Some go out of bounds, or read slots
/// that were never written.
class RandomStream {
 public:
  enum class Kind : std::uint8_t { any, triangles, on_chip };

  RandomStream(fmx_stream_t* stream, Dice& dice, Kind kind = Kind::any)
      : s_(stream), dice_(dice), kind_(kind) {
    for (std::uint32_t region = 0; region < 2; ++region) {
      const std::uint64_t elements = dice_.one_in(4) ? dice_.between(500, 20'000) : 1 << 20;
      tensors_.push_back(fmx_tensor(s_, "t", {region, 0}, FMX_DTYPE_FP32, elements));
    }
    for (int phase = 0; phase < 2; ++phase) {
      fmx_section(s_, phase == 0 ? "first" : "second");
      tile_ = fmx_buffer(s_, "tile", FMX_SPACE_TILE, FMX_DTYPE_FP32, 8, 8, dice_.between(1, 4));
      for (fmx_buffer_t& ring : rings_) {
        ring = fmx_buffer(s_, "ring", FMX_SPACE_GLOBAL, FMX_DTYPE_FP32, 8, 8,
                          dice_.pick({1, 2, 3, 4, 7, 150}));
      }
      kind == Kind::triangles ? triangles() : loop(6000);
      fmx_release(s_, 0);
    }
  }

 private:
  fmx_affine_t affine(std::int64_t constant, std::int64_t least, std::int64_t most) {
    fmx_affine_t value = fmx_affine(constant);
    for (const fmx_loop_t& open : loops_) {
      if (dice_.one_in(3)) value = fmx_plus_index(value, open, dice_.between(least, most));
    }
    return value;
  }

  void loop(std::int64_t budget) {
    const std::int64_t iterations = dice_.between(1, std::min<std::int64_t>(budget, 300));
    const std::int64_t step = dice_.between(1, 8);
    const std::int64_t extent = iterations * step - dice_.between(0, step - 1);
    loops_.push_back(
        dice_.one_in(4)
            ? fmx_loop_clamped(s_, affine(dice_.between(0, 2 * extent), -5, 5), extent, step)
            : fmx_loop(s_, extent, step));
    block(budget / iterations, 2);
    loops_.pop_back();
    fmx_end(s_);
  }

  /// Rounds of a long loop, whose index moves an edge through an inner one.
  void triangles() {
    for (const fmx_buffer_t& buffer : {tile_, rings_[0], rings_[1], rings_[2]}) {
      if (dice_.one_in(20)) continue;
      fmx_loop(s_, buffer.depth, 1);
      fmx_copy(s_, "clear", fmx_next_slot(s_, buffer, fmx_fixed(8), fmx_fixed(8)), fmx_constant(0));
      fmx_end(s_);
    }
    const auto open = [&](std::int64_t iterations) {
      const std::int64_t step = dice_.between(1, 3);
      return loops_.emplace_back(
          fmx_loop(s_, iterations * step - dice_.between(0, step - 1), step));
    };
    const fmx_loop_t round = open(dice_.between(8, 12));
    const fmx_loop_t across = open(dice_.between(50, 70));
    fmx_affine_t edge = fmx_plus_index(fmx_affine(dice_.between(0, 40)), across, -1);
    edge = fmx_plus_index(edge, round, dice_.between(-2, 2));
    if (dice_.one_in(2)) block(0, 1);
    if (dice_.one_in(3)) {
      loops_.push_back(fmx_loop_clamped(s_, fmx_plus(fmx_affine(30), edge, -1), 60, 3));
      operation();
    } else {
      fmx_if(s_, fmx_plus_index(edge, open(20), dice_.between(1, 3)));
      operation();
      block(0, 1);
      fmx_end(s_);
    }
    for (; !loops_.empty(); loops_.pop_back()) fmx_end(s_);
  }

  void block(std::int64_t budget, int conditions) {
    for (auto count = dice_.between(1, 5); count != 0; --count) {
      const auto kind = dice_.between(0, 9);
      if (kind < 2 && budget >= 8 && loops_.size() < 4) {
        loop(budget / 2);
      } else if (kind == 2 && conditions != 0) {
        fmx_if(s_, affine(dice_.between(-60, 60), -2, 2));
        block(budget / 2, conditions - 1);
        fmx_else(s_);
        if (dice_.one_in(2)) block(budget / 2, conditions - 1);
        fmx_end(s_);
      } else if (kind == 3) {
        fmx_advance(s_, dice_.one_in(3) ? tile_ : rings_[dice_.between(0, 2)]);
      } else if (kind == 4 && dice_.one_in(4)) {
        const auto wait_for = dice_.between(1, 7);
        fmx_fence(s_, wait_for, dice_.between(1, 7));
      } else {
        operation();
      }
    }
  }

  void operation() {
    const fmx_size_t size = loops_[dice_.between(0, std::ssize(loops_) - 1)].size;
    const auto slot = [&](const fmx_buffer_t& buffer) {
      return fmx_in_slot(fmx_view(buffer, size, size), affine(dice_.between(-1, 1), -1, 1));
    };
    const fmx_view_t a = slot(rings_[0]);
    const fmx_view_t b = slot(rings_[dice_.between(1, 2)]);
    const fmx_view_t tile = slot(tile_);
    const fmx_view_t far = fmx_moved(
        fmx_tensor_view(tensors_[dice_.between(0, 1)], size, size, 8, 1), affine(400, -1, 40), 1);
    switch (dice_.between(kind_ == Kind::on_chip && !dice_.one_in(8) ? 2 : 0, 6)) {
      case 0:
        return fmx_load(s_, "load", dice_.one_in(2) ? a : b, far);
      case 1:
        return fmx_store(s_, "store", far, b);
      case 2:
        return fmx_matmul(s_, "product", tile, a, b, fmx_constant(0));
      case 3:
        return fmx_copy(s_, "drain", b, tile);
      case 4:
        return fmx_reduce_max(s_, "max", fmx_view(rings_[1], fmx_fixed(1), size), tile,
                              fmx_constant(0));
      case 5:
        return fmx_exp(s_, "exp", a, b, a, 1);
      default:
        return fmx_add(s_, "add", b, a, slot(rings_[1]));
    }
  }

  fmx_stream_t* s_;
  Dice& dice_;
  Kind kind_;
  std::vector<fmx_tensor_t> tensors_;
  std::array<fmx_buffer_t, 3> rings_{};
  fmx_buffer_t tile_{};
  std::vector<fmx_loop_t> loops_;
};

inline RunChoices random_choices(Dice& dice) {
  RunChoices choices;
  HardwareConfig& hardware = choices.hardware;
  hardware.array2d.rows = hardware.array2d.cols = 8;
  hardware.array1d.lanes = dice.pick({4, 16});
  hardware.dram.latency_cycles = dice.pick({0, 3, 20});
  hardware.dram.bytes_per_second = hardware.clock.frequency_hz * dice.between(8, 64);
  hardware.scoreboard.window = dice.pick({1, 2, 5, 16, 40});
  choices.strict = dice.one_in(8);
  choices.watchdog_cycles = dice.one_in(6) ? dice.between(1, 30'000) : 0;
  choices.bad_address = dice.one_in(8) ? TimedRun::address_of(0) + dice.between(0, 40'000) : 0;
  choices.sample_period_cycles = dice.between(300, 3000);
  return choices;
}

}  // namespace fusemax::test
