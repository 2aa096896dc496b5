/* Runs attention on its own arrays each time that the console says 'y', until it says 'n'. */
#include <stdint.h>
#include <stdio.h>

#include "fmx.h"
#include "fmx_board.h"

#define TOKENS 32
#define FEATURES 16

/* Q, K and V, then the output: regions 0 to 3. */
static float inputs[3][TOKENS][FEATURES];
static float output[TOKENS][FEATURES];

static fmx_status_t prepare(fmx_device_t* device, fmx_job_t* job) {
  fmx_attention_t attention;
  fmx_attention_init(&attention, 1, 1, TOKENS, TOKENS, FEATURES, FEATURES);
  attention.dtype = FMX_DTYPE_FP32;
  static uint8_t commands[16384];
  fmx_stream_t stream;
  fmx_stream_init(&stream, fmx_device_caps(device), commands, sizeof commands);
  fmx_build_attention(&stream, &attention);
  fmx_status_t status = fmx_stream_finish(&stream);
  if (status == FMX_OK) {
    status = fmx_upload(device, commands, fmx_stream_size_bytes(&stream), &job->stream);
  }
  for (int region = 0; region <= FMX_ATTENTION_REGION_OUT && status == FMX_OK; ++region) {
    status = fmx_alloc(device, sizeof output, &job->regions[region].memory);
  }
  job->regions[FMX_ATTENTION_REGION_OUT].writable = true;
  return status;
}

static fmx_status_t attend(fmx_device_t* device, const fmx_job_t* job) {
  fmx_status_t status = FMX_OK;
  for (int region = 0; region < FMX_ATTENTION_REGION_OUT && status == FMX_OK; ++region) {
    status = fmx_write(device, job->regions[region].memory, 0, inputs[region], sizeof output);
  }
  fmx_job_result_t result;
  if (status == FMX_OK) status = fmx_run(device, job, FMX_SECONDS(1), &result);
  if (status != FMX_OK) return status;
  status =
      fmx_read(device, job->regions[FMX_ATTENTION_REGION_OUT].memory, 0, output, sizeof output);
  printf("%lu cycles\n", result.counters.values[FMX_COUNTER_CYCLES]);
  return status;
}

int main(void) {
  static fmx_device_t device;
  fmx_job_t job = {0};
  if (fmx_board_open(&device) != FMX_OK || prepare(&device, &job) != FMX_OK) return 2;
  int failures = 0;
  while (printf("run? "), getchar() == 'y') {
    const fmx_status_t status = attend(&device, &job);
    if (status == FMX_OK) continue;
    printf("failed: %s\n", fmx_status_text(status));
    ++failures;
  }
  return failures == 0 ? 0 : 1;
}
