/* Submitting jobs and waiting for them. */
#include "suite_support.h"

static uint64_t interrupts_so_far(suite_t* suite) {
  fmx_counters_t counters = {{0}};
  CHECK_OK(fmx_counters_snapshot(&suite->device, &counters));
  return counters.values[FMX_COUNTER_INTERRUPTS];
}

static void a_job_completes_by_interrupt(suite_t* suite) {
  check_device_works(suite);
  check_device_works(suite);
  CHECK_EQ(interrupts_so_far(suite), 2);
  const fmx_health_t* health = fmx_device_health(&suite->device);
  CHECK_EQ(health->lost_interrupts, 0);
  CHECK_EQ(health->spurious_interrupts, 0);
  CHECK_EQ(health->timeouts + health->resets, 0);
}

static void a_job_completes_by_polling(suite_t* suite) {
  suite->config.poll = true;
  reopen(suite);
  check_device_works(suite);
  suite->config.poll = false;
  suite->port.wait_interrupt = NULL;
  reopen(suite);
  check_device_works(suite);
  CHECK_EQ(interrupts_so_far(suite), 0);
}

static void a_status_is_given_once(suite_t* suite) {
  fmx_device_t* device = &suite->device;
  const fmx_job_t job = slow_job(suite, 2000);
  fmx_job_id_t id = 0;
  CHECK_OK(fmx_submit(device, &job, &id));
  CHECK_EQ(fmx_poll(device, id, NULL), FMX_ERROR_BUSY);
  CHECK_EQ(fmx_poll(device, id + 1, NULL), FMX_ERROR_ARGUMENT);
  fmx_status_t status = FMX_ERROR_BUSY;
  /* With no sleep between the polls: register reads alone must let time pass. */
  while (status == FMX_ERROR_BUSY) status = fmx_poll(device, id, NULL);
  CHECK_OK(status);
  CHECK_EQ(fmx_poll(device, id, NULL), FMX_ERROR_ARGUMENT);
  CHECK_EQ(fmx_device_health(device)->lost_interrupts, 0);
}

static void submit_refuses_bad_jobs(suite_t* suite) {
  fmx_device_t* device = &suite->device;
  const fmx_job_t good = increment_job(suite);
  fmx_job_id_t id = 0;
  CHECK_EQ(fmx_submit(device, NULL, &id), FMX_ERROR_ARGUMENT);
  CHECK_EQ(fmx_submit(device, &good, NULL), FMX_ERROR_ARGUMENT);
  fmx_job_t job = good;
  job.stream.size_bytes = 0;
  CHECK_EQ(fmx_submit(device, &job, &id), FMX_ERROR_ARGUMENT);
  job.stream.size_bytes = FMX_MAX_STREAM_BYTES + 1;
  CHECK_EQ(fmx_submit(device, &job, &id), FMX_ERROR_LIMIT);
  job = good;
  job.regions[REGION_IN].memory.size_bytes = UINT64_MAX;
  CHECK_EQ(fmx_submit(device, &job, &id), FMX_ERROR_ARGUMENT);
  job = good;
  job.regions[REGION_OUT].memory.address = SUITE_POOL_ADDRESS; /* the ring */
  CHECK_EQ(fmx_submit(device, &job, &id), FMX_ERROR_ARGUMENT);
  check_device_works(suite);
}

static void a_full_ring_is_busy(suite_t* suite) {
  enum { SLOTS = 4 };
  fmx_device_t* device = &suite->device;
  suite->config.ring_slots = SLOTS;
  reopen(suite);
  const fmx_job_t job = slow_job(suite, 100);
  fmx_job_id_t ids[SLOTS + 1];
  for (int index = 0; index < SLOTS; ++index) CHECK_OK(fmx_submit(device, &job, &ids[index]));
  CHECK_EQ(fmx_submit(device, &job, &ids[SLOTS]), FMX_ERROR_BUSY);
  CHECK_OK(fmx_wait(device, ids[SLOTS - 1], AMPLE_NS, NULL));
  /* The oldest job has completed too, but keeps its slot until its status is read. */
  CHECK_EQ(fmx_submit(device, &job, &ids[SLOTS]), FMX_ERROR_BUSY);
  CHECK_OK(fmx_poll(device, ids[0], NULL));
  CHECK_OK(fmx_submit(device, &job, &ids[SLOTS]));
  CHECK_EQ(fmx_poll(device, ids[0], NULL), FMX_ERROR_ARGUMENT);
  CHECK_OK(fmx_wait(device, ids[SLOTS], AMPLE_NS, NULL));
}

static void keep_ring_full(suite_t* suite, int jobs) {
  enum { SLOTS = 4 };
  fmx_job_t in_slot[SLOTS];
  fmx_job_id_t ids[SLOTS] = {0};
  for (int slot = 0; slot < SLOTS; ++slot) in_slot[slot] = increment_job(suite);
  for (int number = 0; number < jobs + SLOTS; ++number) {
    const int slot = number % SLOTS;
    if (number >= SLOTS) {
      CHECK_OK(fmx_wait(&suite->device, ids[slot], AMPLE_NS, NULL));
      CHECK(output_follows(suite, &in_slot[slot], number - SLOTS));
    }
    if (number >= jobs) continue;
    fill_input(suite, &in_slot[slot], number);
    CHECK_OK(fmx_submit(&suite->device, &in_slot[slot], &ids[slot]));
  }
  CHECK_EQ(fmx_device_health(&suite->device)->lost_interrupts, 0);
  CHECK_EQ(fmx_device_health(&suite->device)->spurious_interrupts, 0);
}

static void the_ring_wraps_around(suite_t* suite) {
  suite->config.ring_slots = 4;
  reopen(suite);
  keep_ring_full(suite, 50);
}

static void job_numbers_wrap_at_32_bits(suite_t* suite) {
  /* Stands in for four billion jobs. A reset moves the device's head to the driver's count. */
  suite->device.submitted = UINT32_MAX - 5;
  CHECK_OK(fmx_reset(&suite->device));
  keep_ring_full(suite, 12);
  CHECK_EQ(suite->port.read_register(suite->port.context, FMX_REG_RING_HEAD), 6);
}

static void one_stream_runs_at_other_addresses(suite_t* suite) {
  const fmx_job_t first = increment_job(suite);
  fmx_job_t second = first;
  second.regions[REGION_IN].memory = allocate(suite, SAMPLE_BYTES);
  second.regions[REGION_OUT].memory = (fmx_memory_t){UINT64_C(0x2345678904), SAMPLE_BYTES};
  fmx_job_result_t results[2];
  fill_input(suite, &first, 10);
  fill_input(suite, &second, 500);
  CHECK_OK(fmx_run(&suite->device, &first, AMPLE_NS, &results[0]));
  CHECK_OK(fmx_run(&suite->device, &second, AMPLE_NS, &results[1]));
  CHECK(output_follows(suite, &first, 10));
  CHECK(output_follows(suite, &second, 500));
  for (int id = 0; id < FMX_COUNTER_COUNT; ++id) {
    CHECK_EQ(results[1].counters.values[id], results[0].counters.values[id]);
  }
}

static void check_wait_times_out_and_resumes(suite_t* suite) {
  fmx_device_t* device = &suite->device;
  const fmx_job_t job = slow_job(suite, 3000);
  fmx_job_id_t id = 0;
  CHECK_OK(fmx_submit(device, &job, &id));
  CHECK_EQ(fmx_wait(device, id, 0, NULL), FMX_ERROR_TIMEOUT);
  const uint64_t start_ns = now_ns(suite);
  CHECK_EQ(fmx_wait(device, id, FMX_MICROSECONDS(100), NULL), FMX_ERROR_TIMEOUT);
  const uint64_t waited_ns = now_ns(suite) - start_ns;
  CHECK(waited_ns >= FMX_MICROSECONDS(100) && waited_ns < FMX_MICROSECONDS(110));
  CHECK_OK(fmx_wait(device, id, UINT64_MAX, NULL));
  CHECK_EQ(fmx_device_health(device)->timeouts, 2);
}

static void a_wait_times_out_and_resumes(suite_t* suite) {
  check_wait_times_out_and_resumes(suite);
  suite->config.poll = true;
  reopen(suite);
  check_wait_times_out_and_resumes(suite);
}

static void run_resets_after_a_timeout(suite_t* suite) {
  const fmx_job_t job = slow_job(suite, ENDLESS);
  fmx_job_result_t result;
  CHECK_EQ(fmx_run(&suite->device, &job, FMX_MICROSECONDS(50), &result), FMX_ERROR_TIMEOUT);
  CHECK_EQ(result.fault, FMX_FAULT_ABORTED);
  CHECK_EQ(result.loop_depth, 1);
  CHECK(result.loop_indices[0] > 100);
  CHECK_EQ(fmx_device_health(&suite->device)->resets, 1);
  check_device_works(suite);
}

const suite_case_t queue_cases[] = {
    CASE(a_job_completes_by_interrupt),
    CASE(a_job_completes_by_polling),
    CASE(a_status_is_given_once),
    CASE(submit_refuses_bad_jobs),
    CASE(a_full_ring_is_busy),
    CASE(the_ring_wraps_around),
    CASE(job_numbers_wrap_at_32_bits),
    CASE(one_stream_runs_at_other_addresses),
    CASE(a_wait_times_out_and_resumes),
    CASE(run_resets_after_a_timeout),
    END_OF_CASES,
};
