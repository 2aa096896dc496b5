/* Allocating and copying device memory. */
#include "faulty_port.h"
#include "suite_support.h"

static void allocations_are_aligned_and_reuse_gaps(suite_t* suite) {
  const fmx_memory_t first = allocate(suite, 1);
  const fmx_memory_t second = allocate(suite, 100);
  const fmx_memory_t third = allocate(suite, 64);
  CHECK_EQ(first.address % FMX_ALLOCATION_ALIGNMENT, 0);
  CHECK_EQ(second.address, first.address + 64);
  CHECK_EQ(third.address, second.address + 128);
  CHECK_OK(fmx_free(&suite->device, second));
  CHECK_EQ(allocate(suite, 129).address, third.address + 64);
  CHECK_OK(fmx_free(&suite->device, first));
  CHECK_EQ(allocate(suite, 192).address, first.address);
}

static void allocation_stops_at_the_pool_and_the_table(suite_t* suite) {
  fmx_device_t* device = &suite->device;
  const uint64_t room = SUITE_POOL_BYTES - FMX_DEFAULT_RING_SLOTS * sizeof(fmx_ring_slot_t);
  fmx_memory_t memory;
  CHECK_EQ(fmx_alloc(device, 0, &memory), FMX_ERROR_ARGUMENT);
  CHECK_EQ(fmx_alloc(device, 1, NULL), FMX_ERROR_ARGUMENT);
  CHECK_EQ(fmx_alloc(device, UINT64_MAX, &memory), FMX_ERROR_NO_MEMORY);
  CHECK_EQ(fmx_alloc(device, room + 1, &memory), FMX_ERROR_NO_MEMORY);
  const fmx_memory_t all = allocate(suite, room);
  CHECK_EQ(fmx_upload(device, "x", 1, &memory), FMX_ERROR_NO_MEMORY);
  CHECK_OK(fmx_free(device, all));
  for (unsigned count = 1; count < FMX_MAX_ALLOCATIONS; ++count) allocate(suite, 1);
  CHECK_EQ(fmx_alloc(device, 1, &memory), FMX_ERROR_NO_MEMORY);
}

static void free_refuses_what_it_did_not_give(suite_t* suite) {
  fmx_device_t* device = &suite->device;
  const fmx_memory_t memory = allocate(suite, 256);
  const fmx_memory_t ring = {SUITE_POOL_ADDRESS, FMX_DEFAULT_RING_SLOTS * sizeof(fmx_ring_slot_t)};
  CHECK_EQ(fmx_free(device, ring), FMX_ERROR_ARGUMENT);
  CHECK_EQ(fmx_free(device, (fmx_memory_t){memory.address, 64}), FMX_ERROR_ARGUMENT);
  CHECK_OK(fmx_free(device, memory));
  CHECK_EQ(fmx_free(device, memory), FMX_ERROR_ARGUMENT);
}

static void free_refuses_a_running_jobs_memory(suite_t* suite) {
  fmx_device_t* device = &suite->device;
  const fmx_job_t job = slow_job(suite, ENDLESS);
  const fmx_memory_t other = allocate(suite, 64);
  fmx_job_id_t id = 0;
  CHECK_OK(fmx_submit(device, &job, &id));
  CHECK_EQ(fmx_free(device, job.stream), FMX_ERROR_BUSY);
  CHECK_EQ(fmx_free(device, job.regions[REGION_IN].memory), FMX_ERROR_BUSY);
  CHECK_OK(fmx_free(device, other));
  CHECK_OK(fmx_reset(device));
  CHECK_OK(fmx_free(device, job.stream));
}

static void copies_stay_inside_their_memory(suite_t* suite) {
  fmx_device_t* device = &suite->device;
  fmx_memory_t memory;
  char text[8] = "";
  CHECK_OK(fmx_upload(device, "abcdefg", 8, &memory));
  CHECK_OK(fmx_write(device, memory, 5, "XY", 2));
  CHECK_OK(fmx_write(device, memory, 8, NULL, 0));
  CHECK_OK(fmx_read(device, memory, 8, NULL, 0));
  CHECK_EQ(fmx_write(device, memory, 7, "XY", 2), FMX_ERROR_ARGUMENT);
  CHECK_EQ(fmx_write(device, memory, UINT64_MAX, "XY", 2), FMX_ERROR_ARGUMENT);
  CHECK_EQ(fmx_write(device, memory, 0, NULL, 2), FMX_ERROR_ARGUMENT);
  CHECK_EQ(fmx_read(device, memory, 1, text, 8), FMX_ERROR_ARGUMENT);
  CHECK_OK(fmx_read(device, memory, 1, text, 7));
  CHECK(same_text(text, "bcdeXY"));
}

static void the_hosts_bus_errors_are_reported(suite_t* suite) {
  fmx_device_t* device = &suite->device;
  faulty_port_t* faulty = use_faulty_port(suite);
  reopen(suite);
  const fmx_job_t job = increment_job(suite);
  fmx_job_id_t id = 0;
  fmx_memory_t failed;
  faulty->writes_fail = true;
  CHECK_EQ(fmx_submit(device, &job, &id), FMX_ERROR_BUS);
  CHECK_EQ(fmx_upload(device, "x", 1, &failed), FMX_ERROR_BUS);
  CHECK_EQ(allocate(suite, 1).address, failed.address);
  faulty->writes_fail = false;

  faulty->reads_fail = true;
  CHECK_OK(fmx_submit(device, &job, &id));
  CHECK_EQ(fmx_wait(device, id, AMPLE_NS, NULL), FMX_ERROR_BUS);
  faulty->reads_fail = false;
  CHECK_OK(fmx_poll(device, id, NULL));
}

const suite_case_t memory_cases[] = {
    CASE(allocations_are_aligned_and_reuse_gaps),
    CASE(allocation_stops_at_the_pool_and_the_table),
    CASE(free_refuses_what_it_did_not_give),
    CASE(free_refuses_a_running_jobs_memory),
    CASE(copies_stay_inside_their_memory),
    CASE(the_hosts_bus_errors_are_reported),
    END_OF_CASES,
};
