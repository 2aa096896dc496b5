/* The ioctls themselves, with bad handles, sizes, flags and pointers. */
#include "guest_test.h"

/* Released programs depend on these. */
_Static_assert(DRM_IOCTL_FUSEMAX_QUERY == 0xc0106440 && DRM_IOCTL_FUSEMAX_BO_CREATE == 0xc0106441 &&
                   DRM_IOCTL_FUSEMAX_BO_INFO == 0xc0206442 &&
                   DRM_IOCTL_FUSEMAX_SUBMIT == 0xc0386443 && DRM_IOCTL_FUSEMAX_WAIT == 0x40206444 &&
                   DRM_IOCTL_FUSEMAX_CANCEL == 0x40086445 &&
                   DRM_IOCTL_FUSEMAX_COUNTERS == 0x40086446 &&
                   DRM_IOCTL_FUSEMAX_MARKER == 0x40086447,
               "the numbers and sizes of the ioctls");
_Static_assert(sizeof(struct drm_fusemax_result) == 1144, "the size of a result");

#define UNMAPPED 0x10u
#define IN_KERNEL UINT64_C(0xffffffff80000000)
#define CALL(on, NAME, name, ...) \
  ioctl(on, DRM_IOCTL_FUSEMAX_##NAME, &(struct drm_fusemax_##name){__VA_ARGS__})

typedef struct drm_fusemax_range range_t;

static fmx_device_t* device;
static int file, other_file;
static range_t stream, in, out;

static struct drm_fusemax_bo_info created(int on, uint64_t size_bytes) {
  struct drm_fusemax_bo_create create = {.size_bytes = size_bytes};
  EXPECT(ioctl(on, DRM_IOCTL_FUSEMAX_BO_CREATE, &create) == 0);
  struct drm_fusemax_bo_info info = {.handle = create.handle};
  EXPECT(ioctl(on, DRM_IOCTL_FUSEMAX_BO_INFO, &info) == 0 && info.size_bytes == size_bytes);
  return info;
}

static void* mapped(int on, struct drm_fusemax_bo_info info, int flags) {
  return mmap(NULL, info.size_bytes, PROT_READ | PROT_WRITE, flags, on, (off_t)info.mmap_offset);
}

/* The job's id, or -1. */
static int64_t submit(int on, range_t code, range_t input, range_t output) {
  const range_t regions[] = {input, output, {0}};
  struct drm_fusemax_submit job = {
      .stream = code, .regions = (uintptr_t)regions, .region_count = 3};
  return ioctl(on, DRM_IOCTL_FUSEMAX_SUBMIT, &job) == 0 ? (int64_t)job.job_id : -1;
}

static int wait_into(int on, int64_t id, uint64_t result) {
  return CALL(on, WAIT, wait, .job_id = id, .deadline_ns = INT64_MAX, .result = result);
}

static uint32_t fault_of(int64_t id) {
  struct drm_fusemax_result result = {0};
  EXPECT(id >= 0 && wait_into(file, id, (uintptr_t)&result) == 0);
  return result.fault;
}

static void a_job_may_read_the_zeros_of_a_new_buffer(void) {
  const fmx_job_t job = counting_job(device, 0, 2);
  const struct drm_fusemax_bo_info code = created(file, job.stream.size_bytes);
  const struct drm_fusemax_bo_info data = created(file, 2 * TENSOR_BYTES);
  memcpy(mapped(file, code, MAP_SHARED), (void*)job.stream.address, job.stream.size_bytes);
  stream = (range_t){code.handle, 0, 0, code.size_bytes};
  in = (range_t){data.handle, 0, 0, TENSOR_BYTES};
  out = (range_t){data.handle, DRM_FUSEMAX_RANGE_WRITABLE, TENSOR_BYTES, TENSOR_BYTES};
  EXPECT(fault_of(submit(file, stream, in, out)) == FMX_FAULT_NONE);
  const float* values = mapped(file, data, MAP_SHARED);
  EXPECT(values[ELEMENTS - 1] == 0 && values[ELEMENTS] == 2 && values[2 * ELEMENTS - 1] == 2);
}

static void bad_buffers(void) {
  EXPECT_ERRNO(EINVAL, CALL(file, BO_CREATE, bo_create, .size_bytes = 0));
  EXPECT_ERRNO(EINVAL, CALL(file, BO_CREATE, bo_create, .size_bytes = 1, .flags = 2));
  const uint64_t too_large[] = {200 << 20, UINT64_C(1) << 32 | 1, UINT64_C(1) << 63, UINT64_MAX};
  for (size_t i = 0; i < 4; ++i) {
    EXPECT_ERRNO(ENOMEM, CALL(file, BO_CREATE, bo_create, .size_bytes = too_large[i]));
  }
  EXPECT_ERRNO(ENOENT, CALL(file, BO_INFO, bo_info, .handle = 0));
  EXPECT_ERRNO(ENOENT, CALL(file, BO_INFO, bo_info, .handle = UINT32_MAX));
  EXPECT_ERRNO(EINVAL, CALL(file, BO_INFO, bo_info, .handle = in.handle, .pad = 1));

  struct drm_fusemax_bo_info info = created(file, 1);
  EXPECT(mapped(file, info, MAP_PRIVATE) == MAP_FAILED && errno == EINVAL);
  info.size_bytes = 4097;
  EXPECT(mapped(file, info, MAP_SHARED) == MAP_FAILED && errno == EINVAL);
  struct drm_gem_close closing = {.handle = info.handle};
  EXPECT(ioctl(file, DRM_IOCTL_GEM_CLOSE, &closing) == 0);
  EXPECT_ERRNO(EINVAL, ioctl(file, DRM_IOCTL_GEM_CLOSE, &closing));
  EXPECT_ERRNO(ENOENT, submit(file, (range_t){info.handle, 0, 0, 1}, in, out));
}

static void bad_ranges(void) {
  const uint32_t data = in.handle;
  const range_t invalid[] = {{data, 0, 0, 0},
                             {data, 0, 0, 2 * TENSOR_BYTES + 1},
                             {data, 0, 2 * TENSOR_BYTES, 1},
                             {data, 0, UINT64_MAX, 2},
                             {stream.handle, 0, 0, stream.size_bytes + 1},
                             {data, 2, 0, 8}};
  for (size_t i = 0; i < sizeof invalid / sizeof *invalid; ++i) {
    EXPECT_ERRNO(EINVAL, submit(file, invalid[i], in, out));
    EXPECT_ERRNO(EINVAL, submit(file, stream, in, invalid[i]));
  }
  EXPECT_ERRNO(EINVAL, submit(file, stream, in, (range_t){data, 0, 8, UINT64_MAX - 4}));
  EXPECT_ERRNO(E2BIG, submit(file, (range_t){data, 0, 0, FMX_MAX_STREAM_BYTES + 1}, in, out));
  EXPECT_ERRNO(EINVAL, submit(file, out, in, out));
  EXPECT_ERRNO(ENOENT, submit(file, (range_t){0}, in, out));
  EXPECT_ERRNO(ENOENT, submit(file, stream, in, (range_t){0, 0, 0, 8}));
  EXPECT_ERRNO(EINVAL, CALL(file, SUBMIT, submit, .stream = stream, .flags = 1));
  EXPECT_ERRNO(EINVAL, CALL(file, SUBMIT, submit, .stream = stream, .region_count = 17));
}

static void a_stream_stays_within_its_regions(void) {
  range_t shorter = out, read_only = out;
  shorter.size_bytes -= 4;
  read_only.flags = 0;
  const int64_t ids[] = {submit(file, stream, in, shorter), submit(file, stream, in, read_only),
                         submit(file, stream, in, (range_t){0}), submit(file, in, in, out),
                         submit(file, stream, in, out)};
  EXPECT(fault_of(ids[0]) == FMX_FAULT_REGION_BOUNDS);
  EXPECT(fault_of(ids[1]) == FMX_FAULT_READ_ONLY);
  EXPECT(fault_of(ids[2]) == FMX_FAULT_REGION_BOUNDS);
  EXPECT(fault_of(ids[3]) == FMX_FAULT_BAD_HEADER);
  EXPECT(fault_of(ids[4]) == FMX_FAULT_NONE);
}

static void bad_pointers_lose_nothing(void) {
  const int64_t id = submit(file, stream, in, out);
  const uint64_t pointers[] = {0, UNMAPPED, IN_KERNEL};
  for (size_t i = 0; i < 3; ++i) {
    const uint64_t bad = pointers[i];
    EXPECT_ERRNO(EFAULT, ioctl(file, DRM_IOCTL_FUSEMAX_SUBMIT, bad));
    EXPECT_ERRNO(EFAULT, CALL(file, SUBMIT, submit, stream, .regions = bad, .region_count = 1));
    EXPECT_ERRNO(EFAULT, CALL(file, QUERY, query, DRM_FUSEMAX_QUERY_CAPS, 8, bad));
    EXPECT_ERRNO(EFAULT, wait_into(file, id, bad));
  }
  EXPECT_ERRNO(EINVAL, CALL(file, WAIT, wait, .job_id = id, .flags = 1));
  EXPECT_ERRNO(EINVAL, CALL(file, WAIT, wait, .job_id = id, .pad = 1));
  EXPECT(fault_of(id) == FMX_FAULT_NONE);
  EXPECT_ERRNO(ENOENT, wait_into(file, id, 0));
  EXPECT_ERRNO(ENOENT, wait_into(file, id + 1, 0));
}

static void bad_requests(void) {
  EXPECT_ERRNO(EINVAL, CALL(file, QUERY, query, .type = 99));
  EXPECT_ERRNO(EINVAL, CALL(file, CANCEL, cancel, .flags = 1));
  EXPECT_ERRNO(EINVAL, CALL(file, CANCEL, cancel, .pad = 1));
  EXPECT_ERRNO(EINVAL, CALL(file, COUNTERS, counters, .actions = 8));
  EXPECT_ERRNO(EINVAL, CALL(file, COUNTERS, counters, .pad = 1));
  EXPECT_ERRNO(EINVAL, CALL(file, MARKER, marker, .pad = 1));
  EXPECT_ERRNO(EINVAL, ioctl(file, DRM_IO(DRM_COMMAND_BASE + 63)));

  uint32_t words[2] = {0, 77};
  struct drm_fusemax_query cut = {DRM_FUSEMAX_QUERY_CAPS, sizeof *words, (uintptr_t)words};
  EXPECT(ioctl(file, DRM_IOCTL_FUSEMAX_QUERY, &cut) == 0);
  EXPECT(cut.size_bytes == DRM_FUSEMAX_CAPS_BYTES && words[0] == FMX_DEVICE_ID && words[1] == 77);
}

static void another_file_reaches_only_what_it_is_given(void) {
  struct drm_fusemax_bo_info info = {.handle = in.handle};
  EXPECT(ioctl(file, DRM_IOCTL_FUSEMAX_BO_INFO, &info) == 0);
  EXPECT_ERRNO(ENOENT, ioctl(other_file, DRM_IOCTL_FUSEMAX_BO_INFO, &info));
  EXPECT(mapped(other_file, info, MAP_SHARED) == MAP_FAILED && errno == EACCES);
  EXPECT_ERRNO(ENOENT, submit(other_file, stream, in, out));
  const int64_t id = submit(file, stream, in, out);
  EXPECT_ERRNO(ENOENT, wait_into(other_file, id, 0));
  EXPECT(fault_of(id) == FMX_FAULT_NONE);

  struct drm_prime_handle prime = {.handle = in.handle};
  EXPECT(ioctl(file, DRM_IOCTL_PRIME_HANDLE_TO_FD, &prime) == 0);
  EXPECT(ioctl(other_file, DRM_IOCTL_PRIME_FD_TO_HANDLE, &prime) == 0);
  const float* shared = mapped(other_file, info, MAP_SHARED);
  EXPECT(shared != MAP_FAILED && shared[ELEMENTS] == 2);
}

static void as_a_plain_user(int user) {
  fmx_counters_t totals;
  EXPECT(setuid((uid_t)user) == 0);
  EXPECT(fmx_linux_device_counters(device, &totals) != FMX_OK && errno == EACCES);
  expect_device_works(device);
}

static void the_devices_totals_need_privilege(void) { expect_end(spawn(as_a_plain_user, 1000), 0); }

static void the_queue_has_a_limit(void) {
  const fmx_job_t endless = counting_job(device, 0, ENDLESS);
  fmx_job_id_t id = 0;
  for (int i = 0; i < DRM_FUSEMAX_MAX_JOBS; ++i) id = submitted(device, &endless);
  EXPECT(fmx_submit(device, &endless, &id) == FMX_ERROR_BUSY);
  EXPECT(fmx_run(device, &endless, FMX_MILLISECONDS(1), NULL) == FMX_ERROR_BUSY);
  CHECK(fmx_reset(device));
  EXPECT(fmx_poll(device, id, NULL) == FMX_ERROR_ABORTED);
  expect_device_works(device);
}

static void the_library_refuses_what_is_not_its_own(void) {
  static fmx_device_t none;
  EXPECT(fmx_linux_open(&none, "/dev/null") == FMX_ERROR_NO_DEVICE);
  EXPECT(fmx_linux_open(&none, "/dev/missing") == FMX_ERROR_NO_DEVICE && errno == ENOENT);
  fmx_memory_t memory = {0};
  EXPECT(fmx_alloc(&none, 8, &memory) == FMX_ERROR_ARGUMENT && fmx_close(&none) != FMX_OK);
  EXPECT(fmx_alloc(device, 0, &memory) == FMX_ERROR_ARGUMENT);
  EXPECT(fmx_alloc(device, UINT64_MAX, &memory) == FMX_ERROR_NO_MEMORY);

  fmx_job_t job = counting_job(device, 0, 1);
  uint64_t word = 0;
  const fmx_memory_t on_stack = {(uintptr_t)&word, sizeof word};
  EXPECT(fmx_free(device, on_stack) == FMX_ERROR_ARGUMENT);
  EXPECT(fmx_read(device, on_stack, 0, &word, sizeof word) == FMX_ERROR_BUS);
  CHECK(fmx_read(device, job.stream, 0, &word, sizeof word));
  EXPECT(word == FMX_STREAM_MAGIC);
  ++job.regions[OUT].memory.size_bytes;
  EXPECT(fmx_run(device, &job, PATIENCE_NS, NULL) == FMX_ERROR_ARGUMENT);
}

int main(void) {
  device = opened();
  file = fmx_linux_file(device);
  other_file = fmx_linux_file(opened());
  RUN(a_job_may_read_the_zeros_of_a_new_buffer);
  RUN(bad_buffers);
  RUN(bad_ranges);
  RUN(a_stream_stays_within_its_regions);
  RUN(bad_pointers_lose_nothing);
  RUN(bad_requests);
  RUN(another_file_reaches_only_what_it_is_given);
  RUN(the_devices_totals_need_privilege);
  RUN(the_library_refuses_what_is_not_its_own);
  RUN(the_queue_has_a_limit);
  return 0;
}
