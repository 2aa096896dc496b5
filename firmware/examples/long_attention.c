/* Submits BERT's attention on a long sequence, and sleeps until the interrupt. It places no data,
 * so run it with --timing-only. Arguments: [TOKENS [BATCH]]. */
#include <inttypes.h>
#include <stdio.h>

#include "example.h"

int main(int argc, char** argv) {
  const uint64_t tokens = number_argument(argc, argv, 1, 1 << 20);
  const uint64_t batch = number_argument(argc, argv, 2, 64);
  static fmx_device_t device;
  CHECK(fmx_board_open(&device));

  fmx_attention_t attention;
  fmx_attention_init(&attention, batch, 12, tokens, tokens, 64, 64);
  const fmx_job_t job = attention_job(&device, &attention);

  const uint64_t start_ns = fmx_board_now_ns();
  const fmx_job_result_t result = run_job(&device, &job);
  printf("%" PRIu64 " tokens: %" PRIu64 " cycles, 2D array %.1f%% used; slept for %.6f s\n", tokens,
         result.counters.values[FMX_COUNTER_CYCLES], array2d_percent(&device, &result.counters),
         (double)(fmx_board_now_ns() - start_ns) / 1e9);
  return 0;
}
