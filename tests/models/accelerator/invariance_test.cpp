// How the platform is simulated changes no value and no count.
#include <algorithm>
#include <cmath>

#include "accelerator_test.hpp"

namespace fusemax {
namespace {

using Invariance = AcceleratorTest;

std::vector<std::uint64_t> counts_of(const fmx_job_result_t& result) {
  return {std::begin(result.counters.values), std::end(result.counters.values)};
}

/// Keeps the first run's output and counts, and expects them of every run.
struct FirstRun {
  void expect_same(const std::vector<std::uint32_t>& its_bits, const fmx_job_result_t& result) {
    if (counts.empty()) std::tie(bits, counts) = std::pair(its_bits, counts_of(result));
    EXPECT_EQ(its_bits, bits);
    EXPECT_EQ(counts_of(result), counts);
  }

  std::vector<std::uint32_t> bits;
  std::vector<std::uint64_t> counts;
};

TEST_F(Invariance, DmiQuantumPollingAndAddressesChangeNothing) {
  for (int mapping = 0; mapping < FMX_MAPPING_COUNT; ++mapping) {
    FirstRun first;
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
      first.expect_same(read<std::uint32_t>(job.regions[FMX_ATTENTION_REGION_OUT].memory), result);
    }
  }
}

TEST_F(Invariance, ThreadsAndTimingAPeriodOnceChangeNothing) {
  FirstRun first;
  for (int variant = 0; variant < 4; ++variant) {
    SCOPED_TRACE(variant);
    PlatformOptions options = small_hardware();
    options.accelerator.hardware.buffer.size_bytes = 1 << 20;
    options.accelerator.fast_forward = variant % 2 == 1;
    options.accelerator.kernels.threads = 1 + variant;
    power_up(options);
    const fmx_job_t job = attention_job(390, 8);
    for (std::uint64_t region = 0; region < FMX_ATTENTION_REGION_OUT; ++region) {
      fill_randomly(job.regions[region].memory, region);
    }
    ASSERT_EQ(run(job), FMX_OK);
    first.expect_same(read<std::uint32_t>(job.regions[FMX_ATTENTION_REGION_OUT].memory), result);
  }
}

/// Narrows each row of region 0 into region 1, with a snapshot in region 2 after it.
void narrow_rows(fmx_stream_t* s, std::uint64_t rows, std::uint64_t cols) {
  const fmx_size_t one = fmx_fixed(1), width = fmx_fixed(cols);
  const fmx_tensor_t from = fmx_tensor(s, "from", {0, 0}, FMX_DTYPE_FP32, rows * cols);
  const fmx_tensor_t to = fmx_tensor(s, "to", {1, 0}, FMX_DTYPE_FP16, rows * cols);
  const fmx_buffer_t wide = fmx_buffer(s, "wide", FMX_SPACE_GLOBAL, FMX_DTYPE_FP32, 1, cols, 4);
  const fmx_buffer_t half = fmx_buffer(s, "half", FMX_SPACE_GLOBAL, FMX_DTYPE_FP16, 1, cols, 4);
  const fmx_affine_t row = fmx_index(fmx_loop(s, rows, 1));
  const auto row_of = [&](fmx_tensor_t tensor) {
    return fmx_moved(fmx_tensor_view(tensor, one, width, 0, 1), row,
                     static_cast<std::int64_t>(cols));
  };
  const fmx_view_t in = fmx_next_slot(s, wide, one, width);
  const fmx_view_t out = fmx_next_slot(s, half, one, width);
  fmx_load(s, "fetch", in, row_of(from));
  fmx_copy(s, "narrow", out, in);
  fmx_store(s, "put", row_of(to), out);
  fmx_snapshot_indexed(s, {2, 0}, row, rows);
  fmx_end(s);
}

TEST_F(Invariance, EventsCountAsTheirOperationsRetireWhoeverComputesThem) {
  constexpr std::uint64_t rows = 200, cols = 16384;
  std::vector<float> values(rows * cols);
  values[70 * cols] = values[71 * cols - 1] = values[150 * cols + 5] = 1e6;
  values[30 * cols] = NAN;
  for (int variant = 0; variant < 3; ++variant) {
    SCOPED_TRACE(variant);
    PlatformOptions options;
    options.accelerator.dmi = variant != 0;
    options.accelerator.kernels.threads = variant == 1 ? 1 : 3;
    power_up(options);
    const fmx_job_t job = make_job([](fmx_stream_t* s) { narrow_rows(s, rows, cols); });
    write(job.regions[0].memory, values);
    ASSERT_EQ(run(job), FMX_OK);
    EXPECT_THAT(platform().last_job()->first_overflow.value().loop_indices, ElementsAre(70));
    const auto snapshots = read<std::uint64_t>(job.regions[2].memory);
    for (std::uint64_t row = 0; row < rows; ++row) {
      const std::uint64_t* counts = &snapshots[row * FMX_COUNTER_SLOTS];
      const std::uint64_t overflows = (row >= 70 ? 2 : 0) + (row >= 150 ? 1 : 0);
      ASSERT_EQ(counts[FMX_COUNTER_OVERFLOWS], overflows) << row;
      ASSERT_EQ(counts[FMX_COUNTER_INFINITIES], overflows) << row;
      ASSERT_EQ(counts[FMX_COUNTER_NANS], row >= 30 ? 1U : 0U) << row;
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

TEST_F(Invariance, AJobWithValuesRunsNoFurtherAheadWhereItsPeriodsAreTimedOnce) {
  power_up(small_hardware());
  const fmx_job_t job = make_job([](fmx_stream_t* s) {
    const fmx_buffer_t slot = fmx_buffer(s, "slot", FMX_SPACE_LINK, FMX_DTYPE_FP32, 1, 8, 1);
    fmx_loop(s, 1'000'000, 1);
    fmx_copy(s, "clear", fmx_view(slot, fmx_fixed(1), fmx_fixed(8)), fmx_constant(0));
    fmx_end(s);
  });
  EXPECT_EQ(run(job, 200'000), FMX_ERROR_TIMEOUT);
  const double quantum_cycles = 0.94 * static_cast<double>(platform().options().quantum_ns);
  EXPECT_NEAR(result.loop_indices[0], result.counters.values[FMX_COUNTER_ARRAY1D_COPIES],
              quantum_cycles + 200);
  EXPECT_GT(result.loop_indices[0], 100'000U);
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
