/* Runs an encoder with random weights as one job, and prints each layer's counters from the
 * snapshots in its stream. Arguments: [LAYERS [TOKENS]]. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "example.h"

static void place_random_weights(const fmx_job_t* job, const fmx_encoder_t* encoder) {
  for (uint64_t layer = 0; layer < encoder->layers; ++layer) {
    for (fmx_weight_t weight = FMX_WEIGHT_FIRST_OF_LAYER; weight < FMX_WEIGHT_COUNT; ++weight) {
      const fmx_placement_t place = fmx_encoder_weight(encoder, weight, layer);
      if (place.size_bytes == 0) continue;
      const bool is_gain = strstr(fmx_weight_name(weight), "gain") != NULL;
      fill_random(job_pointer(job, place.at), place.rows * place.cols, is_gain ? 1 : 0,
                  sqrtf(3 / (float)place.cols));
    }
  }
}

int main(int argc, char** argv) {
  const uint64_t layers = number_argument(argc, argv, 1, 4);
  const uint64_t tokens = number_argument(argc, argv, 2, 256);
  static fmx_device_t device;
  CHECK(fmx_board_open(&device));

  fmx_encoder_t encoder;
  fmx_encoder_init(&encoder, 1, tokens, layers, 256, 4, 1024);
  encoder.snapshots = true;
  const fmx_job_t job = encoder_job(&device, &encoder);

  /* The markers show in --trace where the firmware's own time goes. */
  CHECK(fmx_trace_marker(&device, 1));
  place_random_weights(&job, &encoder);
  const fmx_placement_t input = fmx_encoder_input(&encoder, FMX_INPUT_HIDDEN);
  fill_random(job_pointer(&job, input.at), input.rows * input.cols, 0, sqrtf(3));
  CHECK(fmx_trace_marker(&device, 2));
  const fmx_job_result_t result = run_job(&device, &job);

  const fmx_memory_t snapshots = job.regions[FMX_ENCODER_REGION_SNAPSHOTS].memory;
  printf("layer     cycles  2D array used  DRAM bytes read  written\n");
  for (uint64_t layer = 0; layer < layers; ++layer) {
    fmx_counters_t before, after, change;
    CHECK(fmx_counters_read(&device, snapshots, 0, layer, &before));
    CHECK(fmx_counters_read(&device, snapshots, 0, layer + 1, &after));
    fmx_counters_difference(&before, &after, &change);
    printf("%5" PRIu64 " %10" PRIu64 " %13.1f%% %16" PRIu64 " %8" PRIu64 "\n", layer,
           change.values[FMX_COUNTER_CYCLES], array2d_percent(&device, &change),
           change.values[FMX_COUNTER_DRAM_READ_BYTES], change.values[FMX_COUNTER_DRAM_WRITE_BYTES]);
  }
  printf("  all %10" PRIu64 "\n", result.counters.values[FMX_COUNTER_CYCLES]);
  return 0;
}
