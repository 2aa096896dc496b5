/* The counter API. */
#include "suite_support.h"

static fmx_counters_t snapshot(suite_t* suite) {
  fmx_counters_t counters = {{0}};
  CHECK_OK(fmx_counters_snapshot(&suite->device, &counters));
  return counters;
}

static void counters_are_listed_by_name(suite_t* suite) {
  fmx_counter_id_t found = FMX_COUNTER_COUNT;
  uint32_t id = 0;
  for (; fmx_counter_name(id) != NULL; ++id) {
    CHECK_OK(fmx_counter_find(fmx_counter_name(id), &found));
    CHECK_EQ(found, id);
    CHECK(fmx_counter_description(id)[0] != '\0');
  }
  CHECK_EQ(id, suite->port.read_register(suite->port.context, FMX_REG_COUNTER_COUNT));
  CHECK(fmx_counter_description(id) == NULL);
  CHECK(same_text(fmx_counter_name(FMX_COUNTER_DRAM_READ_BYTES), "dram.read_bytes"));
  CHECK_EQ(fmx_counter_find("dram.read", &found), FMX_ERROR_ARGUMENT);
  CHECK_EQ(fmx_counter_find(NULL, &found), FMX_ERROR_ARGUMENT);
  CHECK_EQ(fmx_counters_snapshot(&suite->device, NULL), FMX_ERROR_ARGUMENT);
}

static void a_jobs_counters_are_the_change_in_the_totals(suite_t* suite) {
  check_device_works(suite);
  const fmx_job_t job = increment_job(suite);
  fmx_job_result_t result;
  const fmx_counters_t before = snapshot(suite);
  CHECK_OK(fmx_run(&suite->device, &job, AMPLE_NS, &result));
  fmx_counters_t change = snapshot(suite);
  fmx_counters_difference(&before, &change, &change);
  for (int id = 0; id < FMX_COUNTER_SLOTS; ++id) {
    CHECK_EQ(change.values[id], id == FMX_COUNTER_INTERRUPTS ? 1 : result.counters.values[id]);
  }
  CHECK_EQ(change.values[FMX_COUNTER_JOBS], 1);
  CHECK_EQ(change.values[FMX_COUNTER_DRAM_READ_BYTES], SAMPLE_BYTES);
  CHECK_EQ(change.values[FMX_COUNTER_DRAM_WRITE_BYTES], SAMPLE_BYTES);
  CHECK_EQ(change.values[FMX_COUNTER_ARRAY1D_ADDS], SAMPLE_VALUES);
  CHECK_EQ(change.values[FMX_COUNTER_FETCH_BYTES], job.stream.size_bytes);
  CHECK(change.values[FMX_COUNTER_BUFFER_PEAK_BYTES] >= SAMPLE_ROW_BYTES);
}

static void counters_stop_start_and_reset(suite_t* suite) {
  fmx_device_t* device = &suite->device;
  check_device_works(suite);
  CHECK_OK(fmx_counters_stop(device));
  check_device_works(suite);
  CHECK_EQ(snapshot(suite).values[FMX_COUNTER_DRAM_READ_BYTES], SAMPLE_BYTES);
  CHECK_OK(fmx_counters_start(device));
  CHECK_OK(fmx_reset(device));
  check_device_works(suite);
  CHECK_EQ(snapshot(suite).values[FMX_COUNTER_DRAM_READ_BYTES], 2 * SAMPLE_BYTES);
  CHECK_EQ(snapshot(suite).values[FMX_COUNTER_INTERRUPTS], 2);
  CHECK_OK(fmx_counters_reset(device));
  const fmx_counters_t cleared = snapshot(suite);
  for (int id = 0; id < FMX_COUNTER_SLOTS; ++id) CHECK_EQ(cleared.values[id], 0);
}

static void a_snapshot_during_a_job_is_whole(suite_t* suite) {
  const fmx_job_t job = slow_job(suite, ENDLESS);
  fmx_job_id_t id = 0;
  const uint64_t start_ns = now_ns(suite);
  CHECK_OK(fmx_submit(&suite->device, &job, &id));
  fmx_counters_t before = {{0}};
  for (int round = 0; round < 20; ++round) {
    sleep_ns(suite, 3333);
    if (round == 15) CHECK_OK(fmx_reset(&suite->device));
    const fmx_counters_t after = snapshot(suite);
    const uint64_t cycles = after.values[FMX_COUNTER_CYCLES];
    CHECK(cycles <= now_ns(suite) - start_ns); /* a cycle is over 1 ns */
    uint64_t dma_cycles = 0;
    for (int counter = 0; counter < FMX_COUNTER_COUNT; ++counter) {
      CHECK(after.values[counter] >= before.values[counter]);
      if (counter >= FMX_COUNTER_DMA_BUSY_CYCLES && counter <= FMX_COUNTER_DMA_IDLE_WORK_CYCLES) {
        dma_cycles += after.values[counter];
      }
    }
    CHECK_EQ(dma_cycles, cycles);
    before = after;
  }
  CHECK(before.values[FMX_COUNTER_CYCLES] > 15 * 3000);
}

static void a_stream_stores_snapshots(suite_t* suite) {
  fmx_device_t* device = &suite->device;
  const fmx_job_t job = increment_job(suite);
  const fmx_memory_t memory = job.regions[REGION_SNAPSHOTS].memory;
  CHECK_OK(fmx_run(device, &job, AMPLE_NS, NULL));
  fmx_counters_t counters;
  for (unsigned row = 0; row < SAMPLE_ROWS; ++row) {
    CHECK_OK(fmx_counters_read(device, memory, 0, row, &counters));
    CHECK_EQ(counters.values[FMX_COUNTER_DRAM_WRITE_BYTES], (row + 1) * SAMPLE_ROW_BYTES);
  }
  CHECK_EQ(fmx_counters_read(device, memory, 0, SAMPLE_ROWS, &counters), FMX_ERROR_ARGUMENT);
  CHECK_EQ(fmx_counters_read(device, memory, 0, UINT64_C(1) << 54, &counters), FMX_ERROR_ARGUMENT);
}

const suite_case_t counter_cases[] = {
    CASE(counters_are_listed_by_name),   CASE(a_jobs_counters_are_the_change_in_the_totals),
    CASE(counters_stop_start_and_reset), CASE(a_snapshot_during_a_job_is_whole),
    CASE(a_stream_stores_snapshots),     END_OF_CASES,
};
