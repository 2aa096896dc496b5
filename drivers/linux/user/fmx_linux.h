/* The driver in Linux's user space. After fmx_linux_open(), the calls of fmx.h work as they do in
 * firmware, from any thread, and an fmx_memory_t's address is a pointer. docs/linux.md lists the
 * differences. When the kernel refuses a call, errno has its reason. */
#ifndef FMX_LINUX_H
#define FMX_LINUX_H

#include "fmx.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Takes the place of fmx_open(). With `path` NULL it opens the first FuseMax in /dev/accel.
 * fmx_close() aborts the handle's jobs and frees its memory, so no thread may still use either. */
fmx_status_t fmx_linux_open(fmx_device_t* device, const char* path);

/* The file, for the ioctls of fusemax_accel.h; -1 if the device is not open. */
int fmx_linux_file(const fmx_device_t* device);

/* Where the accelerator finds `address`. Faults, --inject and the sanitizer speak in these. */
fmx_status_t fmx_linux_bus_address(fmx_device_t* device, uint64_t address, uint64_t* bus_address);

/* The totals of every process's jobs, at one instant. It needs CAP_PERFMON. */
fmx_status_t fmx_linux_device_counters(fmx_device_t* device, fmx_counters_t* counters);

#ifdef __cplusplus
}
#endif
#endif
