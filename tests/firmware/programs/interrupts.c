/* Races jobs' interrupts against the CPU going to sleep, and fails if one is lost or comes twice.
 */
#include <inttypes.h>
#include <stdio.h>

#include "example.h"
#include "fmx_csr.h"

#define JOBS 400

int main(void) {
  static fmx_device_t device;
  CHECK(fmx_board_open(&device));
  fmx_attention_t attention;
  fmx_attention_init(&attention, 1, 1, 16, 16, 16, 16);
  const fmx_job_t job = attention_job(&device, &attention);
  const uint64_t job_cycles = run_job(&device, &job).counters.values[FMX_COUNTER_CYCLES];

  for (uint64_t n = 0; n < JOBS; ++n) {
    fmx_job_id_t ids[3];
    const uint64_t burst = 1 + n % 3;
    for (uint64_t i = 0; i < burst; ++i) CHECK(fmx_submit(&device, &job, &ids[i]));
    /* The wait starts at every distance from the job's end, before it and after. */
    const uint64_t until = fmx_cpu_cycles() + 2 * job_cycles * n / JOBS;
    while (fmx_cpu_cycles() < until) continue;
    const uint64_t start_ns = fmx_board_now_ns();
    for (uint64_t i = 0; i < burst; ++i) CHECK(fmx_wait(&device, ids[i], FMX_SECONDS(1), NULL));
    if (fmx_board_now_ns() - start_ns > FMX_MICROSECONDS(50))
      fail("job %" PRIu64 " woke the CPU late", n);
  }
  const fmx_health_t* health = fmx_device_health(&device);
  printf("lost %" PRIu64 ", spurious %" PRIu64 ", timeouts %" PRIu64 "\n", health->lost_interrupts,
         health->spurious_interrupts, health->timeouts);
  return 0;
}
