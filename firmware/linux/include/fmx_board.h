/* The two calls of the bare-metal runtime that the examples make, for Linux's user space. */
#ifndef FMX_BOARD_H
#define FMX_BOARD_H

#include <time.h>

#include "fmx_linux.h"

static inline fmx_status_t fmx_board_open(fmx_device_t* device) {
  return fmx_linux_open(device, NULL);
}

static inline uint64_t fmx_board_now_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return FMX_SECONDS(now.tv_sec) + (uint64_t)now.tv_nsec;
}

#endif
