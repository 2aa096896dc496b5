// How the platform is simulated changes no value and no count.
#include <algorithm>

#include "accelerator_test.hpp"

namespace fusemax {
namespace {

using Invariance = AcceleratorTest;

std::vector<std::uint64_t> counts_of(const fmx_job_result_t& result) {
  return {std::begin(result.counters.values), std::end(result.counters.values)};
}

TEST_F(Invariance, DmiQuantumPollingAndAddressesChangeNothing) {
  for (int mapping = 0; mapping < FMX_MAPPING_COUNT; ++mapping) {
    std::vector<std::uint32_t> first_bits;
    std::vector<std::uint64_t> first_counts;
    for (int variant = 0; variant < 6; ++variant) {
      SCOPED_TRACE(testing::Message() << "mapping " << mapping << ", variant " << variant);
      PlatformOptions options = small_hardware();
      options.accelerator.dmi = variant != 1;
      options.quantum_ns = variant == 2 ? 0 : variant == 3 ? 1'000'000 : 1000;
      power_up(options);
      fmx_device_config_t config = host().device_config();
      config.poll = variant == 4;
      ASSERT_EQ(fmx_open(device(), &port, &config), FMX_OK);
      fmx_job_t job = attention_job(21, 5, static_cast<fmx_mapping_t>(mapping));
      for (std::uint64_t region = 0; region <= FMX_ATTENTION_REGION_OUT; ++region) {
        // Across the end of a DMI block, in the middle of a row.
        if (variant == 5) job.regions[region].memory.address = ((region + 1) << 32) - 108;
        fill_randomly(job.regions[region].memory, region);
      }
      ASSERT_EQ(run(job), FMX_OK);
      const auto bits = read<std::uint32_t>(job.regions[FMX_ATTENTION_REGION_OUT].memory);
      if (variant == 0) std::tie(first_bits, first_counts) = std::pair(bits, counts_of(result));
      EXPECT_EQ(bits, first_bits);
      EXPECT_EQ(counts_of(result), first_counts);
    }
  }
}

TEST_F(Invariance, EveryModeFindsABusErrorInTheSamePlace) {
  constexpr std::uint64_t rows = 3000;
  constexpr std::uint64_t bad_row = 2500;
  for (const bool injected : {true, false}) {
    for (int mode = 0; mode < 3; ++mode) {
      SCOPED_TRACE(testing::Message() << "mode " << mode << ", injected " << injected);
      PlatformOptions options;
      options.accelerator.timing_only = mode > 0;
      options.accelerator.fast_forward = mode > 1;
      options.accelerator.hardware.dram.size_bytes = injected ? 2 << 20 : 1 << 20;
      power_up(options);
      fmx_job_t job = copy_job(rows);
      const std::uint64_t bad_address = dram_base + (1 << 20);
      job.regions[1].memory.address = bad_address - bad_row * 16 - 8;
      if (injected) inject(inject::BusError{bad_address});
      EXPECT_EQ(run(job), FMX_ERROR_FAULT);
      EXPECT_EQ(result.fault, FMX_FAULT_BUS_ERROR);
      EXPECT_EQ(result.fault_address, bad_address);
      EXPECT_EQ(result.loop_indices[0], bad_row);
      EXPECT_THAT(log(), testing::ContainsRegex("job 0: bus error.*\\[2500\\]: store.*put"));
    }
  }
}

TEST_F(Invariance, CountersKeepPaceWithTimeThroughAFastForward) {
  power_up(timing_only());
  const fmx_job_t job = attention_job(1 << 20, 64);
  fmx_job_id_t id = 0;
  host().run([&] {
    const std::uint64_t start_ns = now_ns();
    ASSERT_EQ(fmx_submit(device(), &job, &id), FMX_OK);
    fmx_counters_t before{};
    int reads = 0;
    for (std::uint64_t pause_ns = 100; fmx_poll(device(), id, &result) == FMX_ERROR_BUSY; ++reads) {
      fmx_counters_t after;
      ASSERT_EQ(fmx_counters_snapshot(device(), &after), FMX_OK);
      ASSERT_TRUE(std::ranges::equal(before.values, after.values, std::less_equal()));
      const double elapsed_cycles = 0.94 * static_cast<double>(now_ns() - start_ns);
      ASSERT_LE(after.values[FMX_COUNTER_CYCLES], elapsed_cycles);
      ASSERT_GE(after.values[FMX_COUNTER_CYCLES], elapsed_cycles - 2e6);
      before = after;
      sleep_ns(pause_ns += pause_ns / 8);
    }
    EXPECT_GT(reads, 100);
  });
  EXPECT_EQ(result.fault, FMX_FAULT_NONE);
}

TEST_F(Invariance, AnAbortedJobCountsOnlyTheTimeThatPassed) {
  power_up(timing_only());
  EXPECT_EQ(run(attention_job(1 << 20, 64), FMX_MILLISECONDS(100)), FMX_ERROR_TIMEOUT);
  EXPECT_LT(result.counters.values[FMX_COUNTER_CYCLES], 94'010'000U);
  EXPECT_GT(result.counters.values[FMX_COUNTER_CYCLES], 92'000'000U);
  EXPECT_EQ(platform().counters()[FMX_COUNTER_CYCLES], result.counters.values[FMX_COUNTER_CYCLES]);
}

TEST_F(Invariance, AJobMayLastForDays) {
  power_up("fusemax", {"array2d.rows=16", "array2d.cols=16", "array1d.lanes=16"});
  power_up(timing_only(platform().options()));
  const std::uint64_t start_ns = now_ns();
  ASSERT_EQ(run(attention_job(1 << 20, 64, FMX_MAPPING_ONE_PASS, 768)), FMX_OK);
  const double seconds = static_cast<double>(result.counters.values[FMX_COUNTER_CYCLES]) / 940e6;
  EXPECT_GT(seconds, 4e5);
  EXPECT_NEAR(static_cast<double>(now_ns() - start_ns) * 1e-9, seconds, 1e-4);
}

}  // namespace
}  // namespace fusemax
