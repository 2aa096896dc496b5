#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "fusemax/platform/config/config.hpp"
#include "fusemax/platform/results/bound.hpp"
#include "fusemax/platform/results/energy.hpp"
#include "fusemax/platform/results/result_collector.hpp"
#include "fusemax/platform/results/summary.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

using testing::HasSubstr;
using testing::Not;

RunResult thousand_cycles() {
  RunResult result{.design = design_of(load_config())};
  result.counters[FMX_COUNTER_CYCLES] = 1000;
  return result;
}

void keep_busy(RunResult& result, fmx_engine_t engine, const std::string& label,
               std::uint64_t cycles, double filled = 1) {
  Counters counters;
  counters[busy_counter(engine)] = cycles;
  const double work = static_cast<double>(cycles) * filled;
  if (engine == FMX_ENGINE_ARRAY2D) counters[FMX_COUNTER_ARRAY2D_PE_CYCLES] = work * 65536;
  if (engine == FMX_ENGINE_ARRAY1D) counters[FMX_COUNTER_ARRAY1D_PE_CYCLES] = work * 256;
  if (engine == FMX_ENGINE_DMA) counters[FMX_COUNTER_DRAM_READ_BYTES] = work * 456;
  result.labels.push_back({label, counters});
  result.counters += counters;
}

TEST(Energy, ChargesEachActionToItsComponent) {
  const Design design{.energy = {1, 10, 100, 1e3, 1e4, 1e5, 1e6}};
  Counters counters;
  counters[FMX_COUNTER_ARRAY2D_MULTIPLY_ADDS] = 1;
  counters[FMX_COUNTER_ARRAY2D_ADDS] = 2;
  counters[FMX_COUNTER_ARRAY2D_MAXES] = 3;
  counters[FMX_COUNTER_ARRAY1D_MULTIPLY_ADDS] = 4;
  counters[FMX_COUNTER_ARRAY1D_ADDS] = 5;
  counters[FMX_COUNTER_ARRAY1D_MAXES] = 6;
  counters[FMX_COUNTER_ARRAY1D_DIVIDES] = 7;
  counters[FMX_COUNTER_ARRAY1D_EXPS] = 8;
  counters[FMX_COUNTER_BUFFER_READ_BYTES] = 1;
  counters[FMX_COUNTER_BUFFER_WRITE_BYTES] = 2;
  counters[FMX_COUNTER_DRAM_READ_BYTES] = 4;
  counters[FMX_COUNTER_DRAM_WRITE_BYTES] = 5;
  const Energy energy = energy_of(counters, design);
  EXPECT_DOUBLE_EQ(energy.array2d_joules, 321e-12);
  EXPECT_DOUBLE_EQ(energy.array1d_joules, 87654e-12);
  EXPECT_DOUBLE_EQ(energy.buffer_joules, 3e-7);
  EXPECT_DOUBLE_EQ(energy.dram_joules, 9e-6);
}

TEST(Area, MatchesThePapersFigures) {
  const Area fusemax = area_of(design_of(load_config("fusemax")));
  // The artifact gives 1,207.95 mm² for the 2D array, and the paper a chip 6.4% below FLAT's.
  EXPECT_NEAR(fusemax.array2d_mm2, 1207.95, 1);
  EXPECT_NEAR(1 - fusemax.total_mm2() / area_of(design_of(load_config("flat"))).total_mm2(), 0.064,
              0.005);
}

TEST(Utilization, CountsAHalfEmptyTileAsHalf) {
  RunResult result = thousand_cycles();
  keep_busy(result, FMX_ENGINE_ARRAY2D, "A", 1000, 0.5);
  EXPECT_DOUBLE_EQ(result.utilization(FMX_ENGINE_ARRAY2D), 0.5);
  EXPECT_THAT(find_bound(result).sentence, HasSubstr("tiles fill only 50.0% of the 2D array"));
}

TEST(Bound, NamesTheBusiestEngineAndItsLabels) {
  RunResult result = thousand_cycles();
  EXPECT_EQ(find_bound(result).by, "none");
  keep_busy(result, FMX_ENGINE_ARRAY1D, "small", 50);
  keep_busy(result, FMX_ENGINE_ARRAY1D, "large", 850);
  EXPECT_EQ(find_bound(result).by, "array1d");
  EXPECT_THAT(find_bound(result).sentence, HasSubstr("90.0% of the cycles, mostly with large."));
  keep_busy(result, FMX_ENGINE_DMA, "K", 950);
  EXPECT_EQ(find_bound(result).by, "dram");
}

TEST(Bound, NamesTheLargestStallWhenNoEngineIsBusy) {
  RunResult result = thousand_cycles();
  keep_busy(result, FMX_ENGINE_ARRAY2D, "A", 300);
  result.counters[idle_counter(FMX_ENGINE_ARRAY2D, IdleCause::dram)] = 100;
  result.counters[idle_counter(FMX_ENGINE_ARRAY2D, IdleCause::fence)] = 600;
  EXPECT_EQ(find_bound(result).by, "stalls");
  EXPECT_THAT(find_bound(result).sentence, HasSubstr("waits for a fence in 60.0%"));
}

TEST(Bound, BlamesTheHostForLongGapsBetweenJobs) {
  JobResult job;
  job.counters[FMX_COUNTER_CYCLES] = job.counters[FMX_COUNTER_DMA_BUSY_CYCLES] = 10;
  ResultCollector collector({});
  for (const std::uint64_t start : {1000, 1070}) {
    collector.on_job_start(start);
    collector.on_job_end(start + 10, job);
  }
  EXPECT_EQ(find_bound(collector.result()).by, "host");
  EXPECT_THAT(find_bound(collector.result()).sentence, HasSubstr("has none in 75.0%"));
}

TEST(Collector, SumsJobsByLabelAndLayerAndKeepsThePeak) {
  JobResult job;
  job.counters[FMX_COUNTER_CYCLES] = 10;
  job.counters[FMX_COUNTER_BUFFER_PEAK_BYTES] = 64;
  Counters part;
  part[FMX_COUNTER_DMA_LOADS] = 1;
  job.labels = {{"one", "A", part}, {"two", "A", part}, {"two", "B", part}};
  job.sections = {{"one", 0, 3}, {"two", 3, 10}};
  ResultCollector collector({});
  collector.on_job_end(10, job);
  collector.on_job_end(30, job);
  const RunResult& result = collector.result();
  EXPECT_EQ(result.cycles(), 20);
  EXPECT_EQ(result.counters[FMX_COUNTER_BUFFER_PEAK_BYTES], 64);
  EXPECT_EQ(result.labels.at(0).counters[FMX_COUNTER_DMA_LOADS], 4);
  EXPECT_EQ(result.labels.at(1).counters[FMX_COUNTER_DMA_LOADS], 2);
  EXPECT_EQ(result.layers.at(1).cycles, 14);
  EXPECT_EQ(result.layers.at(1).counters[FMX_COUNTER_DMA_LOADS], 4);
}

TEST(Summary, StaysShortAndCannotDriveTheTerminal) {
  RunResult result = thousand_cycles();
  keep_busy(result, FMX_ENGINE_ARRAY2D, "\x1b[2J\xc2\x9b", 800);
  for (int label = 0; label < 100; ++label) {
    keep_busy(result, FMX_ENGINE_ARRAY2D, std::to_string(label), 1);
  }
  const std::string summary = format_summary(result);
  EXPECT_THAT(summary, Not(HasSubstr("\x1b")));
  EXPECT_THAT(summary, HasSubstr("\\x1b[2J\\x9b"));
  EXPECT_THAT(summary, testing::ContainsRegex("\\(78 others\\) +78 "));
}

TEST(CounterReference, ListsExactlyTheHardwaresCounters) {
  std::string rows;
  for (const CounterInfo& counter : counter_table) {
    rows += "| " + std::to_string(counter.id) + " | `" + std::string(counter.name) + "` | " +
            std::string(counter.description) + " |\n";
    EXPECT_THAT(format_counter_help(), HasSubstr(std::string(counter.description)));
  }
  EXPECT_THAT(read_text_file(FUSEMAX_DOCS "/counters.md"), HasSubstr("|---|\n" + rows + "\n"))
      << "docs/counters.md needs these rows:\n"
      << rows;
}

}  // namespace
}  // namespace fusemax
