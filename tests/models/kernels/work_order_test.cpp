// Work that overlaps in time gives the result of doing it in order.
#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <thread>

#include "fusemax/models/kernels/kernels.hpp"
#include "fusemax/models/kernels/work_graph.hpp"
#include "helpers/dice.hpp"

namespace fusemax {
namespace {

using kernels::WorkGraph;

TEST(WorkOrder, HoldsWhetherThreadsSpinOrSleep) {
  using Cell = std::array<std::uint64_t, 4>;
  using Cells = std::array<Cell, 24>;
  struct Step {
    std::size_t to, from;
    unsigned parts;
    std::chrono::milliseconds pause;

    void run(Cells& cells, unsigned part) const {
      for (std::size_t i = 0; i < Cell{}.size(); ++i) {
        if (part != WorkGraph::all_parts && i % parts != part) continue;
        cells[to][i] = cells[to][i] * 31 + cells[from][i] + 1;
      }
    }
  };
  const auto extent = [](const Cell& cell) {
    const auto begin = reinterpret_cast<std::uintptr_t>(&cell);
    return kernels::Extent{begin, begin + sizeof cell};
  };
  Cells actual{}, expected{};
  std::array<Step, WorkGraph::places> steps{};
  WorkGraph graph([&](unsigned place, unsigned part, unsigned /*thread*/) {
    std::this_thread::sleep_for(steps[place].pause);
    steps[place].run(actual, part);
  });
  test::Dice dice(1);
  for (int round = 0; round < 20'000; ++round) {
    const unsigned place = graph.next_place();
    const Step& step =
        steps[place] = {dice.between(0, 23) + 0UL, dice.between(0, 23) + 0UL,
                        dice.pick({1U, 2U, 4U}), std::chrono::milliseconds(dice.one_in(400))};
    step.run(expected, WorkGraph::all_parts);
    graph.add({extent(actual[step.to]), {extent(actual[step.from])}}, step.parts, dice.one_in(2));
    if (!dice.one_in(150)) continue;
    graph.wait_for(place);
    ASSERT_EQ(actual[step.to], expected[step.to]);
    std::this_thread::sleep_for(std::chrono::milliseconds(dice.one_in(2)));
  }
  for (unsigned place = 0; place < WorkGraph::places; ++place) graph.wait_for(place);
  EXPECT_TRUE(graph.is_idle());
  EXPECT_EQ(actual, expected);
}

/// Seeded operations and copies among tiles that share half of their rows with each neighbour.
std::vector<float> after_random_operations(unsigned threads) {
  constexpr std::int64_t side = 128, tiles = 12;
  test::Dice dice(2);
  std::vector<float> memory = dice.normal((tiles + 1) * side * side / 2);
  for (float& value : memory) value = std::abs(value);
  std::vector<float> result(memory.size());
  Kernels arrays({.threads = threads});
  const auto first_of = [&](std::int64_t tile) { return tile * side * side / 2; };
  for (int round = 0; round < 600; ++round) {
    const std::int64_t written = dice.between(0, tiles - 1);
    const auto apart = [&] { return (written + dice.between(2, tiles - 2)) % tiles; };
    const auto operand = [&](std::int64_t tile, bool upside_down = false) {
      const std::int64_t first = first_of(tile) + (upside_down ? (side - 1) * side : 0);
      return Operand{.space = FMX_SPACE_GLOBAL,
                     .address = first * sizeof(float),
                     .row_stride = upside_down ? -side : side,
                     .col_stride = 1};
    };
    if (dice.one_in(30)) {
      arrays.copy({&memory[first_of(written)], side, 1}, {&memory[first_of(apart())], 1, side},
                  side, side, FMX_DTYPE_FP32);
      continue;
    }
    // Each of these keeps the values in range, so that a wrong order still shows at the end.
    Operation operation{.opcode = dice.pick({FMX_OP_EXP, FMX_OP_MATMUL, FMX_OP_REDUCE_MAX}),
                        .scale = 0.01F,
                        .rows = dice.pick({1U, 70U, 128U}),
                        .cols = side,
                        .depth = 32,
                        .d = operand(written),
                        .sources = {operand(apart(), dice.one_in(4)), operand(apart()),
                                    Operand{.constant = static_cast<float>(round % 7)}}};
    const OnChipMemory chip{.global = reinterpret_cast<std::uint8_t*>(memory.data())};
    arrays.start(operation, chip);
    if (operation.opcode != FMX_OP_MATMUL) continue;
    operation.opcode = FMX_OP_RSQRT;
    operation.sources = {operation.d};
    arrays.start(operation, chip);
  }
  arrays.copy({result.data(), 0, 1}, {memory.data(), 0, 1}, 1, memory.size(), FMX_DTYPE_FP32);
  return result;
}

TEST(WorkOrder, StartedOperationsGiveTheBitsOfOneThread) {
  const std::vector<float> expected = after_random_operations(1);
  ASSERT_TRUE(std::isfinite(std::accumulate(expected.begin(), expected.end(), 0.0)));
  for (const unsigned threads : {2, 3, 8}) {
    EXPECT_TRUE(after_random_operations(threads) == expected) << threads << " threads";
  }
}

}  // namespace
}  // namespace fusemax
