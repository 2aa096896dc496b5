#include "example.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

typedef union {
  float value;
  uint32_t bits;
} float_bits_t;

void fail(const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  vfprintf(stderr, format, arguments);
  va_end(arguments);
  fputc('\n', stderr);
  exit(1);
}

void check_status(fmx_status_t status, const char* call) {
  if (status != FMX_OK) fail("%s: %s", call, fmx_status_text(status));
}

uint64_t number_argument(int argc, char** argv, int index, uint64_t otherwise) {
  if (index >= argc) return otherwise;
  char* end;
  const long number = strtol(argv[index], &end, 10);
  if (number <= 0 || *end != '\0') fail("'%s' is not a positive number", argv[index]);
  return (uint64_t)number;
}

typedef void (*builder_t)(fmx_stream_t* stream, const void* description);

/* The first pass only measures the stream. */
static fmx_job_t make_job(fmx_device_t* device, builder_t build, const void* description,
                          uint32_t writable_regions) {
  static fmx_stream_t stream;
  fmx_job_t job = {0};
  for (int pass = 0; pass < 2; ++pass) {
    if (pass == 1) CHECK(fmx_alloc(device, fmx_stream_size_bytes(&stream), &job.stream));
    fmx_stream_init(&stream, fmx_device_caps(device), (void*)job.stream.address,
                    job.stream.size_bytes);
    build(&stream, description);
    if (fmx_stream_finish(&stream) != FMX_OK) fail("%s", fmx_stream_error(&stream));
  }
  for (uint32_t region = 0; region < FMX_MAX_REGIONS; ++region) {
    const uint64_t size_bytes = fmx_stream_region_bytes(&stream, region);
    if (size_bytes == 0) continue;
    CHECK(fmx_alloc(device, size_bytes, &job.regions[region].memory));
    job.regions[region].writable = (writable_regions >> region & 1) != 0;
  }
  return job;
}

static void build_attention(fmx_stream_t* stream, const void* attention) {
  fmx_build_attention(stream, attention);
}

static void build_encoder(fmx_stream_t* stream, const void* encoder) {
  fmx_build_encoder(stream, encoder);
}

fmx_job_t attention_job(fmx_device_t* device, const fmx_attention_t* attention) {
  return make_job(device, build_attention, attention,
                  1u << FMX_ATTENTION_REGION_OUT | 1u << FMX_ATTENTION_REGION_SCRATCH);
}

fmx_job_t encoder_job(fmx_device_t* device, const fmx_encoder_t* encoder) {
  return make_job(device, build_encoder, encoder,
                  1u << FMX_ENCODER_REGION_OUT | 1u << FMX_ENCODER_REGION_SCRATCH |
                      1u << FMX_ENCODER_REGION_SNAPSHOTS);
}

fmx_job_result_t run_job(fmx_device_t* device, const fmx_job_t* job) {
  fmx_job_result_t result;
  const fmx_status_t status = fmx_run(device, job, EXAMPLE_TIMEOUT_NS, &result);
  if (status == FMX_ERROR_FAULT) {
    fail("the job faulted at offset %#" PRIx64 ": %s", result.command_offset_bytes,
         fmx_fault_text(result.fault));
  }
  check_status(status, "fmx_run");
  return result;
}

void* job_pointer(const fmx_job_t* job, fmx_location_t at) {
  return (void*)(job->regions[at.region].memory.address + at.offset_bytes);
}

float value_at(const void* values, fmx_dtype_t dtype, uint64_t index) {
  if (dtype == FMX_DTYPE_FP32) return ((const float*)values)[index];
  const uint32_t half = ((const uint16_t*)values)[index];
  if (dtype == FMX_DTYPE_BF16) return (float_bits_t){.bits = half << 16}.value;
  const uint32_t moved = (half & 0x8000) << 16 | (half & 0x7fff) << 13;
  if ((half & 0x7c00) == 0x7c00) return (float_bits_t){.bits = moved | 0x7f800000}.value;
  return (float_bits_t){.bits = moved}.value * 0x1p112f; /* The exponents' biases differ by 112. */
}

void fill_random(uint16_t* values, uint64_t count, float centre, float bound) {
  static uint64_t state = 1;
  for (uint64_t i = 0; i < count; ++i) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    const float value = centre + bound * (float)(int32_t)(state >> 32) * 0x1p-31f;
    const uint32_t bits = (float_bits_t){.value = value * 0x1p-112f}.bits;
    values[i] = (uint16_t)((bits >> 16 & 0x8000) | (bits >> 13 & 0x7fff));
  }
}

double array2d_percent(const fmx_device_t* device, const fmx_counters_t* counters) {
  const fmx_caps_t* caps = fmx_device_caps(device);
  const double pe_cycles =
      (double)counters->values[FMX_COUNTER_CYCLES] * caps->array2d_rows * caps->array2d_cols;
  return 100 * (double)counters->values[FMX_COUNTER_ARRAY2D_PE_CYCLES] / fmax(pe_cycles, 1);
}
