/* What the files of the user-space library share. No part of its interface. */
#ifndef FMX_LINUX_INTERNAL_H
#define FMX_LINUX_INTERNAL_H

#include <pthread.h>

#include "device/fmx_device_internal.h"
#include "fmx_linux.h"
#include "fusemax_accel.h"

typedef struct fmx_linux_buffer {
  struct fmx_linux_buffer* next;
  fmx_memory_t mapping;
  uint64_t bus_address;
  uint32_t handle;
} fmx_linux_buffer_t;

/* The context of an open handle's port. */
typedef struct fmx_linux_state {
  int file;
  pthread_mutex_t lock; /* for `buffers` */
  fmx_linux_buffer_t* buffers;
  fmx_health_t health;
  uint32_t caps_registers[DRM_FUSEMAX_CAPS_BYTES / sizeof(uint32_t)];
} fmx_linux_state_t;

static inline fmx_linux_state_t* fmx_linux_state(const fmx_device_t* device) {
  return device->port.context;
}

/* Goes on after a signal. FMX_ERROR_ARGUMENT for a device that is not open. */
fmx_status_t fmx_linux_ioctl(const fmx_device_t* device, unsigned long request, void* arguments);

uint64_t fmx_linux_now_ns(void* context);
void fmx_linux_sleep_ns(void* context, uint64_t duration_ns);

/* Under the lock: the buffer that holds all of `memory`, or NULL. */
const fmx_linux_buffer_t* fmx_linux_buffer_of(const fmx_linux_state_t* state, fmx_memory_t memory);
bool fmx_linux_read_memory(void* context, uint64_t address, void* data, size_t size_bytes);
bool fmx_linux_write_memory(void* context, uint64_t address, const void* data, size_t size_bytes);
void fmx_linux_unmap_all(fmx_linux_state_t* state);

#endif
