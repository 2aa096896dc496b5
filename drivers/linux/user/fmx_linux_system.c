/* System calls, and what their errors mean to the driver's callers. */
#include <errno.h>
#include <sys/ioctl.h>
#include <time.h>

#include "fmx_linux_internal.h"

static fmx_status_t status_of(int error) {
  switch (error) {
    case ENOMEM:
    case ENOSPC:
      return FMX_ERROR_NO_MEMORY;
    case E2BIG:
      return FMX_ERROR_LIMIT;
    case EBUSY:
      return FMX_ERROR_BUSY;
    case ETIME:
      return FMX_ERROR_TIMEOUT;
    case ENODEV:
    case EIO:
      return FMX_ERROR_NO_DEVICE;
    default:
      return FMX_ERROR_ARGUMENT;
  }
}

fmx_status_t fmx_linux_ioctl(const fmx_device_t* device, unsigned long request, void* arguments) {
  if (!fmx_is_open(device)) return FMX_ERROR_ARGUMENT;
  while (ioctl(fmx_linux_state(device)->file, request, arguments) != 0) {
    if (errno != EINTR) return status_of(errno);
  }
  return FMX_OK;
}

uint64_t fmx_linux_now_ns(void* context) {
  (void)context;
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return FMX_SECONDS(now.tv_sec) + (uint64_t)now.tv_nsec;
}

void fmx_linux_sleep_ns(void* context, uint64_t duration_ns) {
  (void)context;
  const struct timespec duration = {(time_t)(duration_ns / FMX_SECONDS(1)),
                                    (long)(duration_ns % FMX_SECONDS(1))};
  nanosleep(&duration, NULL);
}
