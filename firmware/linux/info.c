/* Prints what the accelerator is, what the driver has recovered from, and the device's totals. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "example.h"

static void print_line(const char* name, uint64_t value) {
  printf("%-32s %" PRIu64 "\n", name, value);
}

int main(void) {
  static fmx_device_t device;
  if (fmx_linux_open(&device, NULL) != FMX_OK) {
    fail("cannot open a FuseMax in /dev/accel: %s", strerror(errno));
  }
  const fmx_caps_t* caps = fmx_device_caps(&device);
  print_line("caps.array2d_rows", caps->array2d_rows);
  print_line("caps.array2d_cols", caps->array2d_cols);
  print_line("caps.array1d_lanes", caps->array1d_lanes);
  print_line("caps.buffer_bytes", caps->buffer_bytes);
  print_line("caps.clock_hz", caps->clock_hz);

  const fmx_health_t* health = fmx_device_health(&device);
  if (health == NULL) fail("cannot read the device's health: %s", strerror(errno));
  print_line("health.resets", health->resets);
  print_line("health.timeouts", health->timeouts);
  print_line("health.lost_interrupts", health->lost_interrupts);
  print_line("health.spurious_interrupts", health->spurious_interrupts);

  fmx_counters_t totals;
  if (fmx_linux_device_counters(&device, &totals) != FMX_OK) {
    fail("cannot read the device's counters: %s", strerror(errno));
  }
  for (uint32_t id = 0; id < FMX_COUNTER_COUNT; ++id) {
    print_line(fmx_counter_name(id), totals.values[id]);
  }
  return 0;
}
