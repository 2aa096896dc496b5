/* What the examples share: giving up on an error, laying out a job, and making up data. */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <stddef.h>
#include <stdint.h>

#include "fmx.h"
#include "fmx_board.h"

#define EXAMPLE_TIMEOUT_NS FMX_SECONDS(86400)

/* Prints the message and exits with status 1. */
__attribute__((noreturn, format(printf, 1, 2))) void fail(const char* format, ...);

#define CHECK(call) check_status((call), #call)
void check_status(fmx_status_t status, const char* call);

/* Argument `index` as a positive number, or `otherwise` if there is none. */
uint64_t number_argument(int argc, char** argv, int index, uint64_t otherwise);

/* Builds the stream in device memory, and allocates each region that it uses. */
fmx_job_t attention_job(fmx_device_t* device, const fmx_attention_t* attention);
fmx_job_t encoder_job(fmx_device_t* device, const fmx_encoder_t* encoder);
/* Submits, sleeps until the interrupt, and gives up on a fault. */
fmx_job_result_t run_job(fmx_device_t* device, const fmx_job_t* job);

/* The CPU's pointer to a place in a job's memory. */
void* job_pointer(const fmx_job_t* job, fmx_location_t at);

/* Element `index` of an array of fp16, bf16 or fp32. */
float value_at(const void* values, fmx_dtype_t dtype, uint64_t index);
/* Seeded fp16 values, spread evenly within `bound` of `centre`. */
void fill_random(uint16_t* values, uint64_t count, float centre, float bound);

/* The share of the 2D array's PE-cycles that did work. */
double array2d_percent(const fmx_device_t* device, const fmx_counters_t* counters);

#endif
