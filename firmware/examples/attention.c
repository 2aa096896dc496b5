/* Runs attention on random data, and checks it against double precision on the CPU.
 * Arguments: [TOKENS [HEADS [FOLDER]]]. FOLDER gets q.npy, k.npy, v.npy and out.npy. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "example.h"
#include "npy.h"

#define HEAD_SIZE 64
#define TOLERANCE 2e-3

static double at(const uint16_t* values, uint64_t row, uint64_t feature) {
  return value_at(values, FMX_DTYPE_FP16, row * HEAD_SIZE + feature);
}

/* The largest error in one row of the output, or NaN. */
static double row_error(const fmx_job_t* job, const fmx_attention_t* attention, uint64_t row) {
  const uint16_t* q = job_pointer(job, attention->q.at);
  const uint16_t* k = job_pointer(job, attention->k.at);
  const uint16_t* v = job_pointer(job, attention->v.at);
  const uint64_t first_key = row - row % attention->keys;
  double total = 0, sums[HEAD_SIZE] = {0};
  for (uint64_t key = first_key; key < first_key + attention->keys; ++key) {
    double score = 0;
    for (int e = 0; e < HEAD_SIZE; ++e) score += at(q, row, e) * at(k, key, e);
    const double weight = exp(score * attention->scale);
    total += weight;
    for (int f = 0; f < HEAD_SIZE; ++f) sums[f] += weight * at(v, key, f);
  }
  double worst = 0;
  for (int f = 0; f < HEAD_SIZE && !isnan(worst); ++f) {
    const double error = fabs(at(job_pointer(job, attention->out.at), row, f) - sums[f] / total);
    if (!(error <= worst)) worst = error;
  }
  return worst;
}

int main(int argc, char** argv) {
  const uint64_t tokens = number_argument(argc, argv, 1, 96);
  const uint64_t heads = number_argument(argc, argv, 2, 2);
  static fmx_device_t device;
  CHECK(fmx_board_open(&device));

  fmx_attention_t attention;
  fmx_attention_init(&attention, 1, heads, tokens, tokens, HEAD_SIZE, HEAD_SIZE);
  const fmx_job_t job = attention_job(&device, &attention);
  const fmx_location_t tensors[] = {attention.q.at, attention.k.at, attention.v.at,
                                    attention.out.at};
  for (int i = 0; i < 3; ++i) {
    fill_random(job_pointer(&job, tensors[i]), heads * tokens * HEAD_SIZE, 0, sqrtf(3));
  }

  const fmx_job_result_t result = run_job(&device, &job);
  printf("attention, %" PRIu64 " heads of %" PRIu64 " tokens: %" PRIu64 " cycles\n", heads, tokens,
         result.counters.values[FMX_COUNTER_CYCLES]);

  for (int i = 0; i < 4 && argc > 3; ++i) {
    static const char* const names[] = {"q", "k", "v", "out"};
    char path[4096];
    snprintf(path, sizeof path, "%s/%s.npy", argv[3], names[i]);
    npy_write_floats(path, job_pointer(&job, tensors[i]), attention.dtype,
                     (uint64_t[]){heads, tokens, HEAD_SIZE});
  }

  double worst = 0;
  for (uint64_t row = 0; row < heads * tokens; ++row) {
    const double error = row_error(&job, &attention, row);
    if (!(error <= TOLERANCE)) fail("check FAILED: row %" PRIu64 " is off by %g", row, error);
    worst = fmax(worst, error);
  }
  printf("check passed: the largest error is %.2e\n", worst);
  return 0;
}
