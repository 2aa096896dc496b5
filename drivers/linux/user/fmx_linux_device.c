/* Opening the device's file, and the calls that observe it. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fmx_linux_internal.h"

static fmx_status_t query(const fmx_device_t* device, uint32_t type, void* data,
                          uint32_t size_bytes) {
  struct drm_fusemax_query arguments = {type, size_bytes, (uintptr_t)data};
  return fmx_linux_ioctl(device, DRM_IOCTL_FUSEMAX_QUERY, &arguments);
}

/* The port has registers only for fmx_probe(), which reads the kernel's copy of them. */
static uint32_t read_register(void* context, uint32_t offset) {
  const fmx_linux_state_t* state = context;
  return offset < DRM_FUSEMAX_CAPS_BYTES ? state->caps_registers[offset / sizeof(uint32_t)] : 0;
}

static void write_no_register(void* context, uint32_t offset, uint32_t value) {
  (void)context, (void)offset, (void)value;
}

static void lock(void* mutex) { pthread_mutex_lock(mutex); }

static void unlock(void* mutex) { pthread_mutex_unlock(mutex); }

/* Another driver would take our ioctls for its own. */
static bool is_fusemax(const fmx_device_t* device) {
  char name[sizeof DRM_FUSEMAX_NAME] = "";
  struct drm_version version = {.name_len = sizeof name, .name = name};
  return fmx_linux_ioctl(device, DRM_IOCTL_VERSION, &version) == FMX_OK &&
         memcmp(name, DRM_FUSEMAX_NAME, sizeof name) == 0;
}

static fmx_status_t probe(fmx_device_t* device) {
  if (!is_fusemax(device)) {
    errno = ENODEV;
    return FMX_ERROR_NO_DEVICE;
  }
  const fmx_status_t status =
      query(device, DRM_FUSEMAX_QUERY_CAPS, fmx_linux_state(device)->caps_registers,
            DRM_FUSEMAX_CAPS_BYTES);
  return status == FMX_OK ? fmx_probe(&device->port, &device->caps) : status;
}

static fmx_status_t open_path(fmx_device_t* device, const char* path) {
  const int file = open(path, O_RDWR | O_CLOEXEC);
  if (file < 0) return FMX_ERROR_NO_DEVICE;
  fmx_linux_state_t* state = malloc(sizeof *state);
  if (state == NULL) {
    close(file);
    return FMX_ERROR_NO_MEMORY;
  }
  *state = (fmx_linux_state_t){.file = file, .lock = PTHREAD_MUTEX_INITIALIZER};
  *device = (fmx_device_t){.open = true,
                           .port = {.context = state,
                                    .read_register = read_register,
                                    .write_register = write_no_register,
                                    .read_memory = fmx_linux_read_memory,
                                    .write_memory = fmx_linux_write_memory,
                                    .now_ns = fmx_linux_now_ns,
                                    .sleep_ns = fmx_linux_sleep_ns}};
  const fmx_status_t status = probe(device);
  /* Threads sleep in the kernel, so the lock is all that they share here. */
  device->port.sharing = (fmx_sharing_t){.context = &state->lock, .lock = lock, .unlock = unlock};
  if (status != FMX_OK) (void)fmx_close(device);
  return status;
}

fmx_status_t fmx_linux_open(fmx_device_t* device, const char* path) {
  if (device == NULL) return FMX_ERROR_ARGUMENT;
  device->open = false;
  if (path != NULL) return open_path(device, path);
  glob_t found = {0};
  if (glob("/dev/accel/accel*", 0, NULL, &found) != 0) errno = ENOENT;
  fmx_status_t status = FMX_ERROR_NO_DEVICE;
  for (size_t i = 0; i < found.gl_pathc && status == FMX_ERROR_NO_DEVICE; ++i) {
    status = open_path(device, found.gl_pathv[i]);
  }
  globfree(&found);
  return status;
}

/* The kernel aborts the jobs when the file's last holder lets go, which may be a forked child. */
fmx_status_t fmx_close(fmx_device_t* device) {
  if (!fmx_is_open(device)) return FMX_ERROR_ARGUMENT;
  fmx_linux_state_t* state = fmx_linux_state(device);
  device->open = false;
  fmx_linux_unmap_all(state);
  close(state->file);
  pthread_mutex_destroy(&state->lock);
  free(state);
  return FMX_OK;
}

int fmx_linux_file(const fmx_device_t* device) {
  return fmx_is_open(device) ? fmx_linux_state(device)->file : -1;
}

const fmx_health_t* fmx_device_health(const fmx_device_t* device) {
  if (!fmx_enter(device)) return NULL;
  fmx_health_t* health = &fmx_linux_state(device)->health;
  struct drm_fusemax_health now;
  const fmx_status_t status = query(device, DRM_FUSEMAX_QUERY_HEALTH, &now, sizeof now);
  if (status == FMX_OK) {
    *health =
        (fmx_health_t){now.resets, now.timeouts, now.lost_interrupts, now.spurious_interrupts};
  }
  return fmx_leave(device, status) == FMX_OK ? health : NULL;
}

fmx_status_t fmx_trace_marker(fmx_device_t* device, uint32_t value) {
  return fmx_linux_ioctl(device, DRM_IOCTL_FUSEMAX_MARKER,
                         &(struct drm_fusemax_marker){.value = value});
}

static fmx_status_t control_counters(fmx_device_t* device, uint32_t actions) {
  return fmx_linux_ioctl(device, DRM_IOCTL_FUSEMAX_COUNTERS,
                         &(struct drm_fusemax_counters){.actions = actions});
}

fmx_status_t fmx_counters_start(fmx_device_t* device) {
  return control_counters(device, DRM_FUSEMAX_COUNTERS_START);
}

fmx_status_t fmx_counters_stop(fmx_device_t* device) {
  return control_counters(device, DRM_FUSEMAX_COUNTERS_STOP);
}

fmx_status_t fmx_counters_reset(fmx_device_t* device) {
  return control_counters(device, DRM_FUSEMAX_COUNTERS_RESET);
}

fmx_status_t fmx_counters_snapshot(fmx_device_t* device, fmx_counters_t* counters) {
  return query(device, DRM_FUSEMAX_QUERY_COUNTERS, counters, sizeof *counters);
}

fmx_status_t fmx_linux_device_counters(fmx_device_t* device, fmx_counters_t* counters) {
  return query(device, DRM_FUSEMAX_QUERY_DEVICE_COUNTERS, counters, sizeof *counters);
}
