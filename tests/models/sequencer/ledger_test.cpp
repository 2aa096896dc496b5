// The counters' history, against a plain list of dated counts.
#include "fusemax/models/sequencer/ledger.hpp"

#include <gtest/gtest.h>

#include "helpers/dice.hpp"

namespace fusemax::test {
namespace {

TEST(Ledger, RecallsEveryCycleWhateverTheSizeOfACount) {
  struct Step {
    std::uint64_t start_cycle;
    std::uint64_t busy_cycles;
    Counters before;
    std::uint64_t bytes;
  };
  Dice dice(1);
  // Around each power of two, where a count may change its length.
  const auto amount = [&] { return (1ULL << dice.between(1, 48)) + dice.between(-1, 1); };
  Ledger ledger;
  std::vector<Step> steps;
  for (int i = 0; i < 2000; ++i) {
    const Step step{ledger.now(), amount(), ledger.totals(), amount()};
    const std::uint64_t idle_cycles = amount();
    ledger.add(FMX_COUNTER_DRAM_READ_BYTES, step.bytes);
    ledger.add(FMX_COUNTER_ARRAY1D_BUSY_CYCLES, step.busy_cycles);
    ledger.add(FMX_COUNTER_ARRAY1D_IDLE_WORK_CYCLES, idle_cycles);
    ledger.settle(step.start_cycle + step.busy_cycles + idle_cycles);
    steps.push_back(step);
  }
  for (const Step& step : steps) {
    ASSERT_EQ(ledger.at(step.start_cycle), step.before);
    Counters expected = step.before;
    expected[FMX_COUNTER_DRAM_READ_BYTES] += step.bytes;
    expected[FMX_COUNTER_CYCLES] += step.busy_cycles + 1;
    expected[FMX_COUNTER_ARRAY1D_BUSY_CYCLES] += step.busy_cycles;
    expected[FMX_COUNTER_ARRAY1D_IDLE_WORK_CYCLES] += 1;
    ASSERT_EQ(ledger.at(step.start_cycle + step.busy_cycles + 1), expected);
  }
}

}  // namespace
}  // namespace fusemax::test
