/* What the guest's test programs share. tests/conformance/test_linux.py runs them. */
#ifndef GUEST_TEST_H
#define GUEST_TEST_H

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "example.h"
#include "fusemax_accel.h"

#define EXPECT(condition) \
  ((condition) ? (void)0  \
               : fail("%s:%d: expected %s; errno %d", __FILE__, __LINE__, #condition, errno))
#define EXPECT_ERRNO(code, call) EXPECT((call) == -1 && errno == (code))
#define RUN(test) (test(), printf("ok %s\n", #test), fflush(stdout))

#define ELEMENTS 16384
#define TENSOR_BYTES (ELEMENTS * sizeof(float))
#define ENDLESS (UINT64_C(1) << 30)
#define PATIENCE_NS FMX_SECONDS(5)
enum { IN, OUT };

static inline float* floats_of(const fmx_job_t* job, int region) {
  return (float*)job->regions[region].memory.address;
}

/* Gives a job that the stream's builder filled its stream, and its regions, of which OUT is
 * writable.
 */
static inline fmx_job_t job_of(fmx_device_t* device, fmx_stream_t* stream, const void* words) {
  if (fmx_stream_finish(stream) != FMX_OK) fail("%s", fmx_stream_error(stream));
  fmx_job_t job = {.regions[OUT].writable = true};
  CHECK(fmx_upload(device, words, fmx_stream_size_bytes(stream), &job.stream));
  for (uint32_t region = IN; region <= OUT; ++region) {
    const uint64_t size_bytes = fmx_stream_region_bytes(stream, region);
    if (size_bytes != 0) CHECK(fmx_alloc(device, size_bytes, &job.regions[region].memory));
  }
  return job;
}

/* IN is `start`, `start` + 1 and so on. The job adds 1 and stores the sum in OUT, `rounds` times.
 */
static inline fmx_job_t counting_job(fmx_device_t* device, int start, uint64_t rounds) {
  uint64_t words[256];
  fmx_stream_t s;
  fmx_stream_init(&s, fmx_device_caps(device), words, sizeof words);
  const fmx_size_t one = fmx_fixed(1), all = fmx_fixed(ELEMENTS);
  const fmx_tensor_t in = fmx_tensor(&s, "in", (fmx_location_t){IN, 0}, FMX_DTYPE_FP32, ELEMENTS);
  const fmx_tensor_t out =
      fmx_tensor(&s, "out", (fmx_location_t){OUT, 0}, FMX_DTYPE_FP32, ELEMENTS);
  const fmx_view_t sum =
      fmx_view(fmx_buffer(&s, "sum", FMX_SPACE_GLOBAL, FMX_DTYPE_FP32, 1, ELEMENTS, 1), one, all);
  fmx_load(&s, "load", sum, fmx_tensor_view(in, one, all, ELEMENTS, 1));
  fmx_loop(&s, rounds, 1);
  fmx_add(&s, "add", sum, sum, fmx_constant(1));
  fmx_store(&s, "store", fmx_tensor_view(out, one, all, ELEMENTS, 1), sum);
  fmx_end(&s);
  const fmx_job_t job = job_of(device, &s, words);
  for (int i = 0; i < ELEMENTS; ++i) floats_of(&job, IN)[i] = (float)(start + i);
  return job;
}

static inline void expect_counted(const fmx_job_t* job, int first) {
  for (int i = 0; i < ELEMENTS; ++i) EXPECT(floats_of(job, OUT)[i] == (float)(first + i));
}

static inline void free_job(fmx_device_t* device, const fmx_job_t* job) {
  CHECK(fmx_free(device, job->stream));
  for (int region = IN; region <= OUT; ++region)
    CHECK(fmx_free(device, job->regions[region].memory));
}

static inline void expect_device_works(fmx_device_t* device) {
  const fmx_job_t job = counting_job(device, 7, 3);
  CHECK(fmx_run(device, &job, PATIENCE_NS, NULL));
  expect_counted(&job, 10);
  free_job(device, &job);
}

static inline fmx_job_id_t submitted(fmx_device_t* device, const fmx_job_t* job) {
  fmx_job_id_t id = 0;
  CHECK(fmx_submit(device, job, &id));
  return id;
}

static inline fmx_device_t* opened(void) {
  fmx_device_t* device = malloc(sizeof *device);
  CHECK(fmx_linux_open(device, NULL));
  return device;
}

static inline void closed(fmx_device_t* device) {
  CHECK(fmx_close(device));
  free(device);
}

static inline void write_text(const char* path, const char* text) {
  FILE* file = fopen(path, "w");
  EXPECT(file != NULL);
  EXPECT(fputs(text, file) >= 0 && fclose(file) == 0);
}

static inline pid_t spawn(void (*body)(int), int argument) {
  const pid_t child = fork();
  EXPECT(child >= 0);
  if (child != 0) return child;
  body(argument);
  exit(0);
}

/* `status` is as waitpid() gives it: 0, or the signal that killed the child. */
static inline void expect_end(pid_t child, int status) {
  int actual = -1;
  EXPECT(waitpid(child, &actual, 0) == child && actual == status);
}

#endif
