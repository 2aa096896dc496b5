/* Wrong programs, which the sanitizer would stop. With "early-read", only that one runs. */
#include "guest_test.h"

#define SCRUB "/sys/module/fusemax/parameters/scrub"
#define SECRET 42.0f

/* Long after the job's end. */
static void read_without_waiting(void) {
  fmx_device_t* device = opened();
  const fmx_job_t job = counting_job(device, 0, 1);
  submitted(device, &job);
  usleep(50000);
  expect_counted(&job, 1);
  closed(device);
}

/* A view of the last row of the last slot of `space`. */
static fmx_view_t far_end(fmx_stream_t* s, fmx_space_t space, uint64_t cols) {
  const fmx_caps_t* caps = fmx_stream_caps(s);
  const uint64_t rows = space == FMX_SPACE_TILE ? caps->array2d_rows : 1;
  const uint64_t before_bytes =
      fmx_free_bytes(s, space) - fmx_buffer_bytes(caps, space, FMX_DTYPE_FP32, rows, cols, 1);
  if (space == FMX_SPACE_TILE) {
    fmx_buffer(s, "before", space, FMX_DTYPE_FP32, rows, cols, caps->tile_slots - 1);
  } else {
    fmx_buffer(s, "before", space, FMX_DTYPE_FP32, 1, before_bytes / sizeof(float), 1);
  }
  const fmx_buffer_t last = fmx_buffer(s, "last", space, FMX_DTYPE_FP32, rows, cols, 1);
  return fmx_view(last, fmx_fixed(rows), fmx_fixed(cols));
}

/* Writes SECRET at the far end of `space`, or only reads what is there. Returns its last value. */
static float visit(fmx_device_t* device, fmx_space_t space, bool writes) {
  uint64_t words[256];
  fmx_stream_t s;
  fmx_stream_init(&s, fmx_device_caps(device), words, sizeof words);
  const uint64_t cols = fmx_device_caps(device)->array2d_cols;
  const uint64_t rows = space == FMX_SPACE_TILE ? fmx_device_caps(device)->array2d_rows : 1;
  const fmx_buffer_t staging =
      fmx_buffer(&s, "copy", FMX_SPACE_GLOBAL, FMX_DTYPE_FP32, rows, cols, 1);
  const fmx_view_t place = far_end(&s, space, cols),
                   copy = fmx_view(staging, place.rows, place.cols);
  const fmx_tensor_t out =
      fmx_tensor(&s, "out", (fmx_location_t){OUT, 0}, FMX_DTYPE_FP32, rows * cols);
  if (writes) fmx_copy(&s, "write", place, fmx_constant(SECRET));
  fmx_copy(&s, "read", copy, place);
  fmx_store(&s, "store", fmx_tensor_view(out, place.rows, place.cols, (int64_t)cols, 1), copy);
  const fmx_job_t job = job_of(device, &s, words);
  CHECK(fmx_run(device, &job, PATIENCE_NS, NULL));
  return floats_of(&job, OUT)[rows * cols - 1];
}

static float left_for_another(fmx_space_t space, bool reloads) {
  fmx_device_t* device = opened();
  EXPECT(visit(device, space, true) == SECRET);
  closed(device);
  if (reloads) EXPECT(system("rmmod fusemax && modprobe fusemax") == 0);
  device = opened();
  const float value = visit(device, space, false);
  closed(device);
  return value;
}

static void nothing_is_left_on_the_chip_for_another_client(void) {
  for (fmx_space_t space = FMX_SPACE_GLOBAL; space <= FMX_SPACE_LINK; ++space) {
    write_text(SCRUB, "0");
    EXPECT(left_for_another(space, false) == SECRET);
    write_text(SCRUB, "1");
    EXPECT(left_for_another(space, false) == 0);
  }
  EXPECT(left_for_another(FMX_SPACE_GLOBAL, true) == 0);
}

static void a_stream_that_changes_harms_only_its_owner(void) {
  fmx_device_t *careless = opened(), *careful = opened();
  const fmx_job_t endless = counting_job(careless, 0, ENDLESS), job = counting_job(careful, 0, 5);
  fmx_job_t slow = endless;
  slow.watchdog_cycles = 1000000;
  submitted(careless, &slow);
  const fmx_job_id_t changed = submitted(careless, &endless), id = submitted(careful, &job);
  memset((uint64_t*)endless.stream.address + FMX_HEADER_WORDS, 0xff, 8);
  EXPECT(fmx_wait(careless, changed, PATIENCE_NS, NULL) == FMX_ERROR_FAULT);
  CHECK(fmx_wait(careful, id, PATIENCE_NS, NULL));
  expect_counted(&job, 5);
  closed(careless);
  closed(careful);
}

int main(int argc, char** argv) {
  if (argc > 1 && strcmp(argv[1], "early-read") == 0) {
    read_without_waiting();
    return 0;
  }
  RUN(nothing_is_left_on_the_chip_for_another_client);
  RUN(a_stream_that_changes_harms_only_its_owner);
  return 0;
}
