/* The device's running totals, through its registers. */
#include "fmx_counters.h"
#include "fmx_device_internal.h"

static fmx_status_t control_counters(fmx_device_t* device, uint32_t action) {
  if (!fmx_is_open(device)) return FMX_ERROR_ARGUMENT;
  fmx_put(&device->port, FMX_REG_COUNTER_CONTROL, action);
  return FMX_OK;
}

fmx_status_t fmx_counters_start(fmx_device_t* device) {
  return control_counters(device, FMX_COUNTER_CONTROL_START);
}

fmx_status_t fmx_counters_stop(fmx_device_t* device) {
  return control_counters(device, FMX_COUNTER_CONTROL_STOP);
}

fmx_status_t fmx_counters_reset(fmx_device_t* device) {
  return control_counters(device, FMX_COUNTER_CONTROL_RESET);
}

fmx_status_t fmx_counters_snapshot(fmx_device_t* device, fmx_counters_t* counters) {
  if (counters == NULL || !fmx_enter(device)) return FMX_ERROR_ARGUMENT;
  fmx_put(&device->port, FMX_REG_COUNTER_CONTROL, FMX_COUNTER_CONTROL_LATCH);
  const uint32_t count = fmx_get(&device->port, FMX_REG_COUNTER_COUNT);
  for (uint32_t id = 0; id < FMX_COUNTER_SLOTS; ++id) {
    counters->values[id] = id < count ? fmx_get_wide(&device->port, FMX_REG_COUNTERS + 8 * id) : 0;
  }
  return fmx_leave(device, FMX_OK);
}
