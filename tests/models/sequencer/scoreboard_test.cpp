// The scheduling rules of docs/timing.md.
#include <gtest/gtest.h>

#include <map>
#include <set>

#include "helpers/dice.hpp"
#include "timed_run.hpp"

namespace fusemax::test {
namespace {

/// The rules, one cycle at a time and with nothing ever forgotten.
class CycleGrid {
 public:
  explicit CycleGrid(std::size_t window) : window_(window) {}

  void issue(int engine, int cycles, int latency, int written, const std::vector<int>& read) {
    int cycle = retired_.size() >= window_ ? retired_[retired_.size() - window_] : 0;
    cycle = std::max(cycle, last_used_[written]);
    for (const int slot : read) cycle = std::max(cycle, readable_[slot]);
    for (; cycles != 0; ++cycle) cycles -= taken_.emplace(engine, cycle).second;
    last_used_[written] = cycle;
    for (const int slot : read) last_used_[slot] = std::max(last_used_[slot], cycle);
    readable_[written] = std::max(readable_[written], cycle + latency);
    retired_.push_back(std::max(end(), cycle + latency));
  }
  int end() const { return retired_.empty() ? 0 : retired_.back(); }

 private:
  std::size_t window_;
  std::set<std::pair<int, int>> taken_;
  std::map<int, int> last_used_;
  std::map<int, int> readable_;
  std::vector<int> retired_;
};

TEST(Scoreboard, AgreesWithACycleByCycleModel) {
  constexpr int tensor = -1;
  constexpr int first_tile = 100;
  for (int seed = 0; seed < 200; ++seed) {
    Dice dice(seed);
    RunChoices choices;
    choices.hardware.array2d.rows = choices.hardware.array2d.cols = 16;
    choices.hardware.array1d.lanes = 16;
    choices.hardware.dram.bytes_per_second = 32 * choices.hardware.clock.frequency_hz;
    choices.hardware.dram.latency_cycles = 11;
    choices.hardware.scoreboard.window = dice.pick({1, 3, 8, 128});
    CycleGrid grid(choices.hardware.scoreboard.window);
    const auto commands = [&](fmx_stream_t* s) {
      const fmx_tensor_t far = fmx_tensor(s, "far", {0, 0}, FMX_DTYPE_FP32, 256);
      const fmx_buffer_t ring = fmx_buffer(s, "ring", FMX_SPACE_GLOBAL, FMX_DTYPE_FP32, 16, 16, 9);
      const fmx_buffer_t tiles = fmx_buffer(s, "tiles", FMX_SPACE_TILE, FMX_DTYPE_FP32, 16, 16, 3);
      for (int i = 0; i < 60; ++i) {
        const auto rows = static_cast<int>(dice.between(1, 16));
        const auto x = static_cast<int>(dice.between(0, 8));
        const auto y = static_cast<int>(dice.between(0, 8));
        const auto t = static_cast<int>(dice.between(0, 2));
        const auto at = [](fmx_buffer_t buffer, int slot, int size) {
          return fmx_in_slot(fmx_view(buffer, fmx_fixed(size), fmx_fixed(16)), fmx_affine(slot));
        };
        const fmx_view_t in_dram = fmx_tensor_view(far, fmx_fixed(rows), fmx_fixed(16), 16, 1);
        switch (dice.between(0, 5)) {
          case 0:
            fmx_load(s, "", at(ring, x, rows), in_dram);
            grid.issue(0, 2 * rows, 11, x, {tensor});
            break;
          case 1:
            fmx_store(s, "", in_dram, at(ring, x, rows));
            grid.issue(0, 2 * rows, 11, tensor, {x});
            break;
          case 2:
            fmx_matmul(s, "", at(tiles, t, 16), fmx_transposed(at(ring, x, rows)),
                       at(ring, y, rows), fmx_constant(0));
            grid.issue(1, rows, 0, first_tile + t, {x, y});
            break;
          case 3:
            fmx_copy(s, "", at(ring, x, rows), at(tiles, t, rows));
            grid.issue(1, 0, 0, x, {first_tile + t});
            break;
          case 4:
            fmx_reduce_max(s, "", at(ring, x, 1), at(tiles, t, rows), fmx_constant(0));
            grid.issue(1, 1, 16, x, {first_tile + t});
            break;
          default:
            fmx_exp(s, "", at(ring, x, rows), at(ring, y, rows), fmx_constant(1), 1);
            grid.issue(2, 7 * rows, 0, x, {y});
        }
      }
    };
    const TimedRun run(commands, choices);
    ASSERT_EQ(run.fault(), "");
    ASSERT_EQ(run.work_cycles(), grid.end()) << "seed " << seed;
  }
}

// The load takes 9 cycles, and its data comes 100 later.
void wait_for_a_load(fmx_stream_t* s) {
  const fmx_view_t loaded = whole(s, FMX_SPACE_GLOBAL, 4, 256);
  fmx_load(s, "load", loaded, whole_tensor(s, 0, 4, 256));
  fmx_add(s, "older", loaded, loaded, fmx_constant(1));
}

TEST(Scoreboard, AYoungerOperationFillsTheGapBeforeAnOlderOne) {
  const TimedRun run([](fmx_stream_t* s) {
    wait_for_a_load(s);
    fmx_copy(s, "younger", whole(s, FMX_SPACE_GLOBAL, 200, 256), fmx_constant(0));
  });
  const std::vector<TimedRun::Piece> expected{
      {"load", 0, 9}, {"younger", 0, 109}, {"older", 109, 113}, {"younger", 113, 204}};
  EXPECT_EQ(run.pieces, expected);
}

TEST(Scoreboard, IdleCyclesNameWhatTheNextOperationWaitedFor) {
  const TimedRun run([](fmx_stream_t* s) {
    wait_for_a_load(s);
    const fmx_view_t tile = whole(s, FMX_SPACE_TILE, 256, 256);
    const fmx_view_t row = whole(s, FMX_SPACE_GLOBAL, 1, 256);
    fmx_fence(s, FMX_ENGINE_BIT(ARRAY1D), FMX_ENGINE_BIT(ARRAY2D));
    fmx_add(s, "held", tile, fmx_constant(1), fmx_constant(2));
    fmx_reduce_max(s, "max", row, tile, fmx_constant(0));
    fmx_rsqrt(s, "after the drain", whole(s, FMX_SPACE_LINK, 1, 256), row);
    fmx_load(s, "overwrite", row, whole_tensor(s, 0, 1, 256));
  });
  EXPECT_EQ(run[FMX_COUNTER_ARRAY1D_IDLE_DRAM_CYCLES], 109U);
  EXPECT_EQ(run[FMX_COUNTER_ARRAY2D_IDLE_FENCE_CYCLES], 113U);
  EXPECT_EQ(run[FMX_COUNTER_ARRAY1D_IDLE_ARRAY_CYCLES], 2U + 256);
  EXPECT_EQ(run[FMX_COUNTER_DMA_IDLE_BUFFER_CYCLES], 113U + 2 + 256 + 1 - 9);
  EXPECT_EQ(run[FMX_COUNTER_DMA_IDLE_WORK_CYCLES], run.start_cycle + 100);
}

TEST(Scoreboard, ANewBufferWaitsForTheLastUseOfAReleasedOne) {
  const TimedRun run([](fmx_stream_t* s) {
    wait_for_a_load(s);
    fmx_release(s, 0);
    fmx_copy(s, "new", whole(s, FMX_SPACE_GLOBAL, 1, 256), fmx_constant(0));
  });
  EXPECT_EQ(run.pieces.back(), (TimedRun::Piece{"new", 113, 114}));
  EXPECT_EQ(run[FMX_COUNTER_BUFFER_PEAK_BYTES], 4096U);
}

TEST(Scoreboard, ASlowBufferBoundsAnOperation) {
  RunChoices choices;
  choices.hardware.buffer.bytes_per_second = 64 * choices.hardware.clock.frequency_hz;
  const TimedRun run(
      [](fmx_stream_t* s) {
        fmx_copy(s, "", whole(s, FMX_SPACE_GLOBAL, 10, 256), fmx_constant(0));
      },
      choices);
  EXPECT_EQ(run.work_cycles(), 10U * 256 * 4 / 64);
}

}  // namespace
}  // namespace fusemax::test
