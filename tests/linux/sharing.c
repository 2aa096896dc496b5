/* Processes and threads that share the device, and die on it. */
#include <pthread.h>

#include "guest_test.h"

#define JOBS 4

static void count_and_check(fmx_device_t* device, int start) {
  fmx_job_t jobs[JOBS];
  fmx_job_id_t ids[JOBS];
  for (int i = 0; i < JOBS; ++i) jobs[i] = counting_job(device, start + i, 40);
  for (int i = 0; i < JOBS; ++i) ids[i] = submitted(device, &jobs[i]);
  for (int i = JOBS - 1; i >= 0; --i) {
    CHECK(fmx_wait(device, ids[i], PATIENCE_NS, NULL));
    expect_counted(&jobs[i], start + i + 40);
    free_job(device, &jobs[i]);
  }
}

static void count_in_a_process(int start) {
  fmx_device_t* device = opened();
  count_and_check(device, start);
  fmx_counters_t totals;
  CHECK(fmx_counters_snapshot(device, &totals));
  EXPECT(totals.values[FMX_COUNTER_JOBS] == JOBS);
  EXPECT(totals.values[FMX_COUNTER_DRAM_WRITE_BYTES] == TENSOR_BYTES * JOBS * 40);
  closed(device);
}

static void two_processes_get_their_own_results(void) {
  const pid_t children[] = {spawn(count_in_a_process, 1000), spawn(count_in_a_process, 2000)};
  for (int i = 0; i < 2; ++i) expect_end(children[i], 0);
}

static void* count_in_a_thread(void* device) {
  count_and_check(device, 3000);
  return NULL;
}

static void two_threads_share_a_handle(void) {
  fmx_device_t* device = opened();
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, count_in_a_thread, device) == 0);
  count_and_check(device, 4000);
  EXPECT(pthread_join(thread, NULL) == 0);
  closed(device);
}

static void clients_take_turns(void) {
  fmx_device_t *greedy = opened(), *modest = opened();
  const fmx_job_t slow = counting_job(greedy, 0, 100), quick = counting_job(modest, 0, 1);
  fmx_job_id_t ids[JOBS];
  for (int i = 0; i < JOBS; ++i) ids[i] = submitted(greedy, &slow);
  CHECK(fmx_run(modest, &quick, PATIENCE_NS, NULL));
  CHECK(fmx_poll(greedy, ids[0], NULL));
  EXPECT(fmx_poll(greedy, ids[2], NULL) == FMX_ERROR_BUSY);
  closed(greedy);
  closed(modest);
}

static uint64_t bus_address_of(fmx_device_t* device, fmx_memory_t memory) {
  uint64_t bus_address = 0;
  CHECK(fmx_linux_bus_address(device, memory.address, &bus_address));
  return bus_address;
}

static int pipe_ends[2];

static void store_for_ever(int waits) {
  fmx_device_t* device = opened();
  const fmx_job_t endless = counting_job(device, 1, ENDLESS);
  const fmx_job_id_t id = submitted(device, &endless);
  submitted(device, &endless);
  const uint64_t bus_address = bus_address_of(device, endless.regions[OUT].memory);
  EXPECT(write(pipe_ends[1], &bus_address, sizeof bus_address) == sizeof bus_address);
  if (waits) (void)fmx_wait(device, id, UINT64_MAX, NULL);
  pause();
  closed(device);
}

static uint64_t device_stores(fmx_device_t* device) {
  fmx_counters_t totals;
  CHECK(fmx_linux_device_counters(device, &totals));
  return totals.values[FMX_COUNTER_DMA_STORES];
}

/* Allocates until a buffer lies on `bus_address`. NULL if that memory is not free. */
static const uint8_t* buffer_on(fmx_device_t* device, uint64_t bus_address) {
  for (int attempt = 0; attempt < 8; ++attempt) {
    fmx_memory_t memory;
    CHECK(fmx_alloc(device, TENSOR_BYTES, &memory));
    if (bus_address_of(device, memory) == bus_address) return (const uint8_t*)memory.address;
  }
  return NULL;
}

static void kill_in_mid_job(int victim_waits) {
  fmx_device_t* survivor = opened();
  const fmx_job_t job = counting_job(survivor, 50, 2);
  EXPECT(pipe(pipe_ends) == 0);
  const pid_t victim = spawn(store_for_ever, victim_waits);
  uint64_t victims_output = 0;
  EXPECT(read(pipe_ends[0], &victims_output, sizeof victims_output) == sizeof victims_output);
  const fmx_job_id_t id = submitted(survivor, &job);
  const uint64_t stores = device_stores(survivor);
  EXPECT(fmx_wait(survivor, id, FMX_MILLISECONDS(5), NULL) == FMX_ERROR_TIMEOUT);
  EXPECT(device_stores(survivor) > stores);

  EXPECT(kill(victim, SIGKILL) == 0);
  expect_end(victim, SIGKILL);
  const uint8_t* reused = buffer_on(survivor, victims_output);
  EXPECT(reused != NULL);
  CHECK(fmx_wait(survivor, id, PATIENCE_NS, NULL));
  expect_counted(&job, 52);
  usleep(5000);
  for (size_t i = 0; i < TENSOR_BYTES; ++i) EXPECT(reused[i] == 0);
  closed(survivor);
}

static void a_killed_process_takes_only_its_own_jobs(void) {
  kill_in_mid_job(false);
  kill_in_mid_job(true);
}

static void a_job_holds_buffers_that_are_freed(void) {
  fmx_device_t* device = opened();
  const fmx_job_t job = counting_job(device, 0, 200);
  const fmx_job_id_t id = submitted(device, &job);
  const uint64_t input = bus_address_of(device, job.regions[IN].memory);
  CHECK(fmx_free(device, job.stream));
  CHECK(fmx_free(device, job.regions[IN].memory));
  EXPECT(buffer_on(device, input) == NULL);
  CHECK(fmx_wait(device, id, PATIENCE_NS, NULL));
  EXPECT(buffer_on(device, input) != NULL);
  expect_counted(&job, 200);
  closed(device);
}

static void totals_stop_start_and_reset(void) {
  fmx_device_t* device = opened();
  fmx_counters_t totals;
  expect_device_works(device);
  CHECK(fmx_counters_reset(device));
  CHECK(fmx_counters_stop(device));
  expect_device_works(device);
  CHECK(fmx_counters_start(device));
  for (int i = 0; i < 2; ++i) expect_device_works(device);
  CHECK(fmx_counters_snapshot(device, &totals));
  EXPECT(totals.values[FMX_COUNTER_JOBS] == 2);
  EXPECT(totals.values[FMX_COUNTER_BUFFER_PEAK_BYTES] == TENSOR_BYTES);
  closed(device);
}

int main(void) {
  RUN(two_processes_get_their_own_results);
  RUN(two_threads_share_a_handle);
  RUN(clients_take_turns);
  RUN(a_killed_process_takes_only_its_own_jobs);
  RUN(a_job_holds_buffers_that_are_freed);
  RUN(totals_stop_start_and_reset);
  return 0;
}
