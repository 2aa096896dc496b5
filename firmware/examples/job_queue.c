/* Keeps several jobs in flight, so that the accelerator never waits for the CPU. Each place in the
 * queue has its own output, and all share one stream and its inputs. Arguments: [JOBS]. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "example.h"

#define IN_FLIGHT 4
#define TOKENS 512
#define HEAD_SIZE 64

int main(int argc, char** argv) {
  const uint64_t total = number_argument(argc, argv, 1, 12);
  static fmx_device_t device;
  CHECK(fmx_board_open(&device));

  fmx_attention_t attention;
  fmx_attention_init(&attention, 1, 8, TOKENS, TOKENS, HEAD_SIZE, HEAD_SIZE);
  fmx_job_t jobs[IN_FLIGHT] = {attention_job(&device, &attention)};
  const uint64_t tensor_bytes = jobs[0].regions[FMX_ATTENTION_REGION_OUT].memory.size_bytes;
  for (int region = FMX_ATTENTION_REGION_Q; region <= FMX_ATTENTION_REGION_V; ++region) {
    fill_random((uint16_t*)jobs[0].regions[region].memory.address, tensor_bytes / 2, 0, 1);
  }
  for (int place = 1; place < IN_FLIGHT; ++place) {
    jobs[place] = jobs[0];
    CHECK(fmx_alloc(&device, tensor_bytes, &jobs[place].regions[FMX_ATTENTION_REGION_OUT].memory));
  }

  fmx_job_id_t ids[IN_FLIGHT];
  uint64_t submitted = 0, busy_cycles = 0;
  const uint64_t start_ns = fmx_board_now_ns();
  for (uint64_t completed = 0; completed < total; ++completed) {
    for (; submitted < total && submitted < completed + IN_FLIGHT; ++submitted) {
      CHECK(fmx_submit(&device, &jobs[submitted % IN_FLIGHT], &ids[submitted % IN_FLIGHT]));
    }
    fmx_job_result_t result;
    CHECK(fmx_wait(&device, ids[completed % IN_FLIGHT], EXAMPLE_TIMEOUT_NS, &result));
    busy_cycles += result.counters.values[FMX_COUNTER_CYCLES];
  }
  const double seconds = (double)(fmx_board_now_ns() - start_ns) / 1e9;

  for (uint64_t place = 1; place < IN_FLIGHT && place < total; ++place) {
    if (memcmp(job_pointer(&jobs[0], attention.out.at), job_pointer(&jobs[place], attention.out.at),
               tensor_bytes) != 0) {
      fail("outputs 0 and %" PRIu64 " differ", place);
    }
  }
  printf("%" PRIu64
         " jobs, up to %d in flight, in %.1f us: the accelerator was busy for %.0f%% of it\n",
         total, IN_FLIGHT, seconds * 1e6,
         100 * (double)busy_cycles / (double)fmx_device_caps(&device)->clock_hz / seconds);
  return 0;
}
