// Fast-forward changes nothing that can be seen, on streams that are no mapping at all.
#include <gtest/gtest.h>

#include <cmath>

#include "helpers/dram_geometry.hpp"
#include "random_stream.hpp"

namespace fusemax::test {
namespace {

void expect_sums(const TimedRun& run) {
  std::uint64_t busy_cycles = 0;
  for (const auto engine : {FMX_ENGINE_DMA, FMX_ENGINE_ARRAY2D, FMX_ENGINE_ARRAY1D}) {
    std::uint64_t cycles = run[busy_counter(engine)];
    busy_cycles += cycles;
    for (int cause = 0; cause < idle_cause_count; ++cause) {
      cycles += run[idle_counter(engine, static_cast<IdleCause>(cause))];
    }
    EXPECT_EQ(cycles, run[FMX_COUNTER_CYCLES]);
  }
  EXPECT_EQ(run.sliced_cycles, busy_cycles);
  Counters labelled;
  for (const LabelCounters& label : run.result.labels) labelled += label.counters;
  for (const auto counter : {FMX_COUNTER_DMA_BUSY_CYCLES, FMX_COUNTER_ARRAY2D_BUSY_CYCLES,
                             FMX_COUNTER_ARRAY1D_BUSY_CYCLES, FMX_COUNTER_DRAM_READ_BYTES,
                             FMX_COUNTER_BUFFER_WRITE_BYTES, FMX_COUNTER_ARRAY1D_ADDS}) {
    EXPECT_EQ(labelled[counter], run[counter]);
  }
}

void expect_same(const TimedRun& fast, const TimedRun& full) {
  EXPECT_EQ(fast.result.counters, full.result.counters);
  EXPECT_EQ(fast.fault(), full.fault());
  EXPECT_EQ(fast.warnings, full.warnings);
  EXPECT_TRUE(std::ranges::equal(fast.result.layout_losses, full.result.layout_losses, {},
                                 &LayoutLoss::cycles, &LayoutLoss::cycles));
  EXPECT_TRUE(std::ranges::equal(fast.result.labels, full.result.labels, {},
                                 &LabelCounters::counters, &LabelCounters::counters));
  EXPECT_TRUE(std::ranges::equal(fast.result.sections, full.result.sections, {},
                                 &SectionSpan::end_cycle, &SectionSpan::end_cycle));
}

/// `vary` may change each seed's hardware.
void expect_exact_skips(void (*vary)(HardwareConfig&, Dice&)) {
  int skipping_runs = 0;
  int skipping_runs_with_a_fault = 0;
  for (int seed = 0; seed < 400 && !testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Dice dice(seed);
    RunChoices choices = random_choices(dice);
    vary(choices.hardware, dice);
    const auto stream = build([&](fmx_stream_t* s) { RandomStream(s, dice); }, choices.hardware);
    const TimedRun full(stream, choices);
    choices.fast_forward = true;
    choices.quantum_cycles = dice.pick({1, 100, 100'000});
    const TimedRun fast(stream, choices);
    expect_same(fast, full);
    EXPECT_TRUE(fast.samples == full.samples);
    expect_sums(full);
    expect_sums(fast);
    skipping_runs += fast.operations < full.operations;
    skipping_runs_with_a_fault += fast.operations < full.operations && fast.result.fault;
  }
  EXPECT_GT(skipping_runs, 200);
  EXPECT_GT(skipping_runs_with_a_fault, 20);
}

TEST(FastForward, GivesTheFullRunsCountersFaultsWarningsAndSamples) {
  expect_exact_skips([](HardwareConfig&, Dice&) {});
}

TEST(FastForward, GivesThemOnBankedDramAndWithOverheadsToo) {
  expect_exact_skips([](HardwareConfig& hardware, Dice& dice) {
    choose_banked_dram(hardware.dram, dice);
    hardware.commands.issue_cycles = dice.pick({0, 0, 1, 5});
    hardware.array2d.fill_cycles = dice.pick({0, 9});
    hardware.array2d.drain_cycles = dice.pick({0, 4});
  });
}

TEST(FastForward, GivesThemWhereItReplaysTheEdgeOfATriangle) {
  int replaying_runs = 0;
  for (int seed = 0; seed < 200 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Dice dice(seed);
    RunChoices choices = random_choices(dice);
    choices.watchdog_cycles *= 8;
    choices.hardware.commands.issue_cycles = dice.pick({0, 0, 0, 2});
    if (dice.one_in(8)) choose_banked_dram(choices.hardware.dram, dice);
    const auto stream =
        build([&](fmx_stream_t* s) { RandomStream(s, dice, RandomStream::Kind::triangles); },
              choices.hardware);
    const TimedRun full(stream, choices);
    choices.fast_forward = true;
    const TimedRun watched(stream, choices);
    expect_same(watched, full);
    EXPECT_TRUE(watched.samples == full.samples);
    choices.is_watched = false;
    const TimedRun fast(stream, choices);
    expect_same(fast, full);
    // Its history may lag, but is never ahead.
    EXPECT_TRUE(std::ranges::equal(fast.samples, full.samples, [](const auto& a, const auto& b) {
      return std::ranges::equal(a, b, std::less_equal());
    }));
    replaying_runs += fast.operations < watched.operations;
  }
  EXPECT_GT(replaying_runs, 60);
}

TEST(FastForward, GivesThemWithValuesAndStillComputesEveryOperation) {
  int skipping_runs = 0;
  for (int seed = 0; seed < 300 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Dice dice(seed);
    RunChoices choices = random_choices(dice);
    choices.is_watched = false;
    choices.hardware.commands.issue_cycles = dice.pick({0, 0, 0, 2});
    const auto stream =
        build([&](fmx_stream_t* s) { RandomStream(s, dice, RandomStream::Kind::on_chip); },
              choices.hardware);
    const TimedRun full(stream, choices);
    choices.times_periods_once = true;
    choices.quantum_cycles = dice.pick({100, 1000, 100'000});
    const TimedRun fast(stream, choices);
    expect_same(fast, full);
    EXPECT_TRUE(fast.samples == full.samples);
    EXPECT_EQ(fast.digest, full.digest);
    skipping_runs += fast.operations < full.operations;
  }
  EXPECT_GT(skipping_runs, 100);
}

void load_rows(fmx_stream_t* s, std::uint64_t rows, std::uint64_t outer, std::uint64_t inner) {
  fmx_view_t row = whole_tensor(s, 0, rows, 4);
  row.rows = fmx_fixed(1);
  const fmx_view_t slot = whole(s, FMX_SPACE_GLOBAL, 1, 4);
  row = fmx_moved(row, fmx_index(fmx_loop(s, outer, 1)), 4);
  row = fmx_moved(row, fmx_index(fmx_loop(s, inner, 1)), 4);
  fmx_load(s, "row", slot, row);
  fmx_end(s);
  fmx_end(s);
}

TEST(FastForward, FindsTheOneBadAccessAmongTrillions) {
  const TimedRun run([](fmx_stream_t* s) { load_rows(s, 1'999'990, 1'000'000, 1'000'000); },
                     {.fast_forward = true});
  ASSERT_TRUE(run.result.fault);
  EXPECT_EQ(run.result.fault->code, FMX_FAULT_REGION_BOUNDS);
  EXPECT_EQ(run.result.fault->place.loop_indices, (std::vector<std::uint64_t>{999'991, 999'999}));
  EXPECT_EQ(run[FMX_COUNTER_DMA_LOADS], 999'991'999'999U);
  EXPECT_LT(run.operations, 100'000U);
}

TEST(FastForward, StopsAJobBeforeACounterWraps) {
  const TimedRun run([](fmx_stream_t* s) { load_rows(s, 1ULL << 41, 1ULL << 40, 1ULL << 40); },
                     {.fast_forward = true});
  ASSERT_TRUE(run.result.fault);
  EXPECT_EQ(run.result.fault->code, FMX_FAULT_TOO_LONG);
  EXPECT_EQ(run[FMX_COUNTER_DRAM_READ_BYTES], 16 * run[FMX_COUNTER_DMA_LOADS]);
  EXPECT_GE(run[FMX_COUNTER_DRAM_READ_BYTES], 1ULL << 63);
}

TEST(FastForward, RunsOneIterationOfALoopThatStartsInItsSteadyState) {
  const auto operations = [](int depth) {
    const TimedRun run(
        [&](fmx_stream_t* s) {
          const fmx_view_t slot = whole(s, FMX_SPACE_GLOBAL, 1, 4);
          for (int level = 1; level < depth; ++level) fmx_loop(s, 10, 1);
          fmx_loop(s, 1000, 1);
          fmx_copy(s, "copy", slot, fmx_constant(0));
          for (int level = 0; level < depth; ++level) fmx_end(s);
        },
        {.fast_forward = true});
    EXPECT_EQ(run[FMX_COUNTER_ARRAY1D_COPIES], 100 * std::pow(10, depth));
    return run.operations;
  };
  EXPECT_EQ(operations(12), operations(6));
}

TEST(FastForward, TellsApartTransfersInFlightThatDifferOnlyInTheirCounts) {
  RunChoices choices{.fast_forward = true};
  choices.hardware.dram.model = DramModel::banked;
  choices.hardware.scoreboard.window = 2;
  // Each load takes one tRC, whether it has one burst or straddles two.
  const TimedRun run(
      [](fmx_stream_t* s) {
        fmx_view_t burst = whole_tensor(s, 0, 2, 16);
        burst.rows = fmx_fixed(1);
        const fmx_view_t slot = whole(s, FMX_SPACE_GLOBAL, 1, 16);
        burst = fmx_moved(burst, fmx_index(fmx_loop(s, 2, 1)), 1);
        fmx_loop(s, 100, 1);
        fmx_loop(s, 10, 1);
        fmx_load(s, "burst", slot, burst);
        for (int level = 0; level < 3; ++level) fmx_end(s);
      },
      choices);
  EXPECT_EQ(run[FMX_COUNTER_DRAM_BURSTS], 1000U * (1 + 2));
  EXPECT_LT(run.operations, 200U);
}

TEST(FastForward, ReplaysNoIterationThatReadsAnUnwrittenSlot) {
  RunChoices choices{.fast_forward = true, .is_watched = false};
  choices.hardware.scoreboard.window = 2;
  const TimedRun run(
      [](fmx_stream_t* s) {
        const fmx_view_t ring = whole(s, FMX_SPACE_GLOBAL, 1, 4, 6);
        const fmx_view_t result = whole(s, FMX_SPACE_GLOBAL, 1, 4);
        for (const int slot : {0, 1, 2, 3, 4})
          fmx_copy(s, "fill", fmx_in_slot(ring, fmx_affine(slot)), fmx_constant(0));
        const fmx_loop_t round = fmx_loop(s, 6, 1);
        const fmx_loop_t across = fmx_loop(s, 700, 1);
        fmx_copy(s, "pad", result, fmx_constant(0));
        fmx_loop_clamped(s, fmx_plus_index(fmx_affine(-300), across, 1), 400, 1);
        fmx_copy(s, "read", result, fmx_in_slot(ring, fmx_index(round)));
        for (int level = 0; level < 3; ++level) fmx_end(s);
      },
      choices);
  ASSERT_EQ(run.warnings.size(), 1U);
  EXPECT_NE(run.warnings[0].find("[5, 301, 0]"), std::string::npos) << run.warnings[0];
}

TEST(FastForward, NeverSkipsASnapshot) {
  const TimedRun run(
      [](fmx_stream_t* s) {
        const fmx_view_t slot = whole(s, FMX_SPACE_GLOBAL, 1, 4);
        const fmx_loop_t outer = fmx_loop(s, 50, 1);
        fmx_loop(s, 10'000, 1);
        fmx_copy(s, "copy", slot, fmx_constant(0));
        fmx_end(s);
        fmx_snapshot_indexed(s, {0, 0}, fmx_index(outer), 50);
        fmx_end(s);
      },
      {.fast_forward = true});
  ASSERT_EQ(run.snapshots.size(), 50U);
  for (std::size_t i = 0; i < 50; ++i) {
    EXPECT_EQ(run.snapshots[i][FMX_COUNTER_ARRAY1D_COPIES], (i + 1) * 10'000);
  }
}

}  // namespace
}  // namespace fusemax::test
