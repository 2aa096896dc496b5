/* A program of the Linux guest: the ioctls' numbers, layouts and meaning, the library, and the
 * module's parameters. It exits with 0, or names the line that failed. */
#include <errno.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "fmx_linux.h"
#include "fusemax_accel.h"

#define STAYS(name, value) _Static_assert((name) == (value), #name " has changed")
#define LIES(type, field, offset, bytes)                                        \
  _Static_assert(offsetof(struct drm_fusemax_##type, field) == (offset) &&      \
                     sizeof(((struct drm_fusemax_##type*)0)->field) == (bytes), \
                 #field " has moved")

/* An ioctl's number holds the size of its struct. */
STAYS(DRM_IOCTL_FUSEMAX_QUERY, 0xc0106440);
STAYS(DRM_IOCTL_FUSEMAX_BO_CREATE, 0xc0106441);
STAYS(DRM_IOCTL_FUSEMAX_BO_INFO, 0xc0206442);
STAYS(DRM_IOCTL_FUSEMAX_SUBMIT, 0xc0386443);
STAYS(DRM_IOCTL_FUSEMAX_WAIT, 0x40206444);
STAYS(DRM_IOCTL_FUSEMAX_CANCEL, 0x40086445);
STAYS(DRM_IOCTL_FUSEMAX_COUNTERS, 0x40086446);
STAYS(DRM_IOCTL_FUSEMAX_MARKER, 0x40086447);
STAYS(sizeof(struct drm_fusemax_range), 24);
STAYS(sizeof(struct drm_fusemax_result), 1144);

STAYS(DRM_FUSEMAX_MAX_REGIONS, 16);
STAYS(DRM_FUSEMAX_MAX_JOBS, 256);
STAYS(DRM_FUSEMAX_LOOP_LEVELS, 12);
STAYS(DRM_FUSEMAX_COUNTER_SLOTS, 128);
STAYS(DRM_FUSEMAX_CAPS_BYTES, 256);
STAYS(DRM_FUSEMAX_QUERY_CAPS, 0);
STAYS(DRM_FUSEMAX_QUERY_HEALTH, 1);
STAYS(DRM_FUSEMAX_QUERY_COUNTERS, 2);
STAYS(DRM_FUSEMAX_QUERY_DEVICE_COUNTERS, 3);
STAYS(DRM_FUSEMAX_BO_WRITE_FIRST, 0x1);
STAYS(DRM_FUSEMAX_RANGE_WRITABLE, 0x1);
STAYS(DRM_FUSEMAX_COUNTERS_STOP, 0x1);
STAYS(DRM_FUSEMAX_COUNTERS_RESET, 0x2);
STAYS(DRM_FUSEMAX_COUNTERS_START, 0x4);

LIES(query, type, 0, 4);
LIES(query, size_bytes, 4, 4);
LIES(query, data, 8, 8);
LIES(health, resets, 0, 8);
LIES(health, timeouts, 8, 8);
LIES(health, lost_interrupts, 16, 8);
LIES(health, spurious_interrupts, 24, 8);
LIES(bo_create, size_bytes, 0, 8);
LIES(bo_create, flags, 8, 4);
LIES(bo_create, handle, 12, 4);
LIES(bo_info, handle, 0, 4);
LIES(bo_info, pad, 4, 4);
LIES(bo_info, size_bytes, 8, 8);
LIES(bo_info, mmap_offset, 16, 8);
LIES(bo_info, bus_address, 24, 8);
LIES(range, handle, 0, 4);
LIES(range, flags, 4, 4);
LIES(range, offset_bytes, 8, 8);
LIES(range, size_bytes, 16, 8);
LIES(submit, stream, 0, 24);
LIES(submit, regions, 24, 8);
LIES(submit, region_count, 32, 4);
LIES(submit, flags, 36, 4);
LIES(submit, watchdog_cycles, 40, 8);
LIES(submit, job_id, 48, 8);
LIES(result, fault, 0, 4);
LIES(result, loop_depth, 4, 4);
LIES(result, command_offset_bytes, 8, 8);
LIES(result, fault_address, 16, 8);
LIES(result, loop_indices, 24, 96);
LIES(result, counters, 120, 1024);
LIES(wait, job_id, 0, 8);
LIES(wait, deadline_ns, 8, 8);
LIES(wait, result, 16, 8);
LIES(wait, flags, 24, 4);
LIES(wait, pad, 28, 4);
LIES(cancel, flags, 0, 4);
LIES(cancel, pad, 4, 4);
LIES(counters, actions, 0, 4);
LIES(counters, pad, 4, 4);
LIES(marker, value, 0, 4);
LIES(marker, pad, 4, 4);

static void require(bool holds, int line) {
  if (holds) return;
  printf("%s:%d failed\n", __FILE__, line);
  exit(1);
}
#define HOLDS(condition) require(condition, __LINE__)
#define CALL(name, argument) \
  HOLDS(ioctl(fmx_linux_file(&device), DRM_IOCTL_FUSEMAX_##name, argument) == 0)

static fmx_device_t device;

/* Region 0 = -region 1, for two values. */
static size_t build_negation(void* memory, size_t capacity_bytes) {
  const fmx_array_t out = fmx_vector((fmx_location_t){0, 0}, FMX_DTYPE_FP32, 2);
  const fmx_array_t in = fmx_vector((fmx_location_t){1, 0}, FMX_DTYPE_FP32, 2);
  fmx_stream_t stream;
  fmx_stream_init(&stream, fmx_device_caps(&device), memory, capacity_bytes);
  fmx_build_elementwise(&stream, &(fmx_elementwise_t){FMX_FUNCTION_NEGATE, &out, {&in, 0}});
  HOLDS(fmx_stream_finish(&stream) == FMX_OK);
  return fmx_stream_size_bytes(&stream);
}

static uint64_t queried_word(uint32_t type, size_t index) {
  uint64_t words[128] = {0};
  struct drm_fusemax_query query = {type, sizeof words, (uintptr_t)words};
  CALL(QUERY, &query);
  HOLDS(query.size_bytes >= (index + 1) * sizeof words[0]);
  return words[index];
}

static void use_the_ioctls(void) {
  enum { STREAM_AT = 4096, STREAM_BYTES = 16384 };
  struct drm_fusemax_bo_create create = {STREAM_AT + STREAM_BYTES, DRM_FUSEMAX_BO_WRITE_FIRST, 0};
  CALL(BO_CREATE, &create);
  struct drm_fusemax_bo_info info = {.handle = create.handle};
  CALL(BO_INFO, &info);
  HOLDS(info.size_bytes >= create.size_bytes && info.bus_address >= 0x80000000);
  float* values = mmap(NULL, create.size_bytes, PROT_READ | PROT_WRITE, MAP_SHARED,
                       fmx_linux_file(&device), (off_t)info.mmap_offset);
  HOLDS(values != MAP_FAILED);
  values[16] = 3;
  values[17] = -4;
  struct drm_fusemax_range regions[] = {{create.handle, DRM_FUSEMAX_RANGE_WRITABLE, 0, 8},
                                        {create.handle, 0, 64, 8}};
  struct drm_fusemax_submit submit = {
      .stream = {create.handle, 0, STREAM_AT,
                 build_negation((char*)values + STREAM_AT, STREAM_BYTES)},
      .regions = (uintptr_t)regions,
      .region_count = 2};
  struct drm_fusemax_result result;
  struct drm_fusemax_wait wait = {.deadline_ns = INT64_MAX, .result = (uintptr_t)&result};
  CALL(SUBMIT, &submit);
  wait.job_id = submit.job_id;
  CALL(WAIT, &wait);
  HOLDS(result.fault == 0 && values[0] == -3 && values[1] == 4);
  HOLDS(result.counters[FMX_COUNTER_DRAM_WRITE_BYTES] == 8);
  HOLDS(ioctl(fmx_linux_file(&device), DRM_IOCTL_FUSEMAX_WAIT, &wait) == -1 && errno == ENOENT);

  HOLDS(queried_word(DRM_FUSEMAX_QUERY_CAPS, FMX_REG_CLOCK_HZ / 8) == 940000000);
  HOLDS(queried_word(DRM_FUSEMAX_QUERY_HEALTH, 1) == 0);
  HOLDS(queried_word(DRM_FUSEMAX_QUERY_COUNTERS, FMX_COUNTER_DRAM_WRITE_BYTES) == 8);
  CALL(COUNTERS, &(struct drm_fusemax_counters){.actions = DRM_FUSEMAX_COUNTERS_RESET});
  HOLDS(queried_word(DRM_FUSEMAX_QUERY_COUNTERS, FMX_COUNTER_DRAM_WRITE_BYTES) == 0);
  HOLDS(queried_word(DRM_FUSEMAX_QUERY_DEVICE_COUNTERS, FMX_COUNTER_DRAM_WRITE_BYTES) >= 8);
  CALL(MARKER, &(struct drm_fusemax_marker){.value = 1});
  CALL(CANCEL, &(struct drm_fusemax_cancel){0});
}

static void use_the_library(void) {
  const float in[] = {5, 6};
  fmx_job_t job = {0};
  HOLDS(fmx_alloc(&device, 16384, &job.stream) == FMX_OK);
  job.stream.size_bytes = build_negation((void*)job.stream.address, 16384);
  HOLDS(fmx_alloc(&device, sizeof in, &job.regions[0].memory) == FMX_OK);
  HOLDS(fmx_upload(&device, in, sizeof in, &job.regions[1].memory) == FMX_OK);
  fmx_job_result_t result;
  HOLDS(fmx_run(&device, &job, FMX_SECONDS(1), &result) == FMX_ERROR_FAULT);
  HOLDS(result.fault == FMX_FAULT_READ_ONLY);
  job.regions[0].writable = true;
  HOLDS(fmx_run(&device, &job, FMX_SECONDS(1), &result) == FMX_OK);
  const float* out = (float*)job.regions[0].memory.address;
  HOLDS(out[0] == -5 && out[1] == -6);

  uint64_t first = 0, second = 0;
  HOLDS(fmx_linux_bus_address(&device, (uintptr_t)&out[0], &first) == FMX_OK);
  HOLDS(fmx_linux_bus_address(&device, (uintptr_t)&out[1], &second) == FMX_OK);
  HOLDS(first >= 0x80000000 && second == first + sizeof *out);
  fmx_counters_t counters;
  HOLDS(fmx_linux_device_counters(&device, &counters) == FMX_OK);
  HOLDS(counters.values[FMX_COUNTER_DRAM_WRITE_BYTES] >= 16);
}

static bool parameter_is(const char* path, const char* expected) {
  char text[16] = "";
  FILE* file = fopen(path, "r");
  return file != NULL && fgets(text, sizeof text, file) != NULL && fclose(file) == 0 &&
         strcmp(text, expected) == 0;
}

int main(void) {
  HOLDS(fmx_linux_open(&device, NULL) == FMX_OK);
  use_the_ioctls();
  use_the_library();
  HOLDS(fmx_close(&device) == FMX_OK && fmx_linux_file(&device) == -1);
  HOLDS(strcmp(DRM_FUSEMAX_NAME, "fusemax") == 0);
  HOLDS(parameter_is("/sys/module/fusemax/parameters/job_timeout_ms", "10000\n"));
  HOLDS(parameter_is("/sys/module/fusemax/parameters/scrub", "Y\n"));
  return 0;
}
