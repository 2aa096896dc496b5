/* SPDX-License-Identifier: MIT */
/* The ioctls of /dev/accel/accelN. docs/linux.md explains them.
 *
 * Each struct has one layout on every ABI, and a pointer is a __u64. Unknown flags, and padding
 * that is not zero, get EINVAL. Handles, job ids and totals belong to one open file. */
#ifndef FUSEMAX_ACCEL_H
#define FUSEMAX_ACCEL_H

#include <drm/drm.h>

#ifdef __cplusplus
extern "C" {
#endif

#define DRM_FUSEMAX_NAME "fusemax" /* as DRM_IOCTL_VERSION gives it */

#define DRM_FUSEMAX_MAX_REGIONS 16
#define DRM_FUSEMAX_MAX_JOBS 256 /* of one file, whose results have not been collected */
#define DRM_FUSEMAX_LOOP_LEVELS 12
#define DRM_FUSEMAX_COUNTER_SLOTS 128
#define DRM_FUSEMAX_CAPS_BYTES 256

/* DRM_FUSEMAX_CAPS_BYTES: the registers that describe the hardware, at their own offsets. */
#define DRM_FUSEMAX_QUERY_CAPS 0
/* struct drm_fusemax_health */
#define DRM_FUSEMAX_QUERY_HEALTH 1
/* DRM_FUSEMAX_COUNTER_SLOTS of __u64: the totals of this file's jobs that are known to have ended
 */
#define DRM_FUSEMAX_QUERY_COUNTERS 2
/* The same for the whole device, at this instant. It tells of others, so it needs CAP_PERFMON. */
#define DRM_FUSEMAX_QUERY_DEVICE_COUNTERS 3

struct drm_fusemax_query {
  __u32 type;
  __u32 size_bytes; /* in: the room at `data`, past which the answer is cut; out: its whole size */
  __u64 data;
};

/* What the driver has recovered from since it took the device. */
struct drm_fusemax_health {
  __u64 resets;
  __u64 timeouts; /* jobs that outlasted job_timeout_ms */
  __u64 lost_interrupts;
  __u64 spurious_interrupts;
};

/* The program writes each byte before a job reads it, and a sanitizer may hold it to that. */
#define DRM_FUSEMAX_BO_WRITE_FIRST 0x1u

/* A new buffer holds zeros. It lives until DRM_IOCTL_GEM_CLOSE, its last munmap() and its last
 * job's end have all come. */
struct drm_fusemax_bo_create {
  __u64 size_bytes;
  __u32 flags;
  __u32 handle; /* out; never 0 */
};

struct drm_fusemax_bo_info {
  __u32 handle;
  __u32 pad;
  __u64 size_bytes;  /* out */
  __u64 mmap_offset; /* out; for MAP_SHARED */
  __u64 bus_address; /* out; only to make sense of a fault's address */
};

#define DRM_FUSEMAX_RANGE_WRITABLE 0x1u

/* Part of a buffer. A region that the stream doesn't use is all zeros. */
struct drm_fusemax_range {
  __u32 handle;
  __u32 flags;
  __u64 offset_bytes;
  __u64 size_bytes;
};

/* The job can reach its regions and nothing else, whatever its stream holds or comes to hold. A
 * file's jobs run in order. EBUSY: it has DRM_FUSEMAX_MAX_JOBS already. */
struct drm_fusemax_submit {
  struct drm_fusemax_range stream; /* takes no flags */
  __u64 regions;                   /* points to struct drm_fusemax_range[region_count] */
  __u32 region_count;
  __u32 flags;           /* none yet */
  __u64 watchdog_cycles; /* 0 for no limit */
  __u64 job_id;          /* out */
};

struct drm_fusemax_result {
  __u32 fault; /* 0, or a code of fmx_faults.h */
  __u32 loop_depth;
  __u64 command_offset_bytes;
  __u64 fault_address;
  __u64 loop_indices[DRM_FUSEMAX_LOOP_LEVELS];
  __u64 counters[DRM_FUSEMAX_COUNTER_SLOTS]; /* of this job alone */
};

/* Succeeds once for each job, when it has ended in any way. After ETIME, EINTR or EFAULT, call it
 * again. EIO: the device is out of order. */
struct drm_fusemax_wait {
  __u64 job_id;
  __s64 deadline_ns; /* on CLOCK_MONOTONIC; one in the past only polls */
  __u64 result;      /* points to a struct drm_fusemax_result */
  __u32 flags;       /* none yet */
  __u32 pad;
};

/* Aborts this file's jobs, and returns when they have ended. Their results remain to be collected.
 */
struct drm_fusemax_cancel {
  __u32 flags; /* none yet */
  __u32 pad;
};

/* They act in this order, on this file's totals. */
#define DRM_FUSEMAX_COUNTERS_STOP 0x1u
#define DRM_FUSEMAX_COUNTERS_RESET 0x2u
#define DRM_FUSEMAX_COUNTERS_START 0x4u

struct drm_fusemax_counters {
  __u32 actions;
  __u32 pad;
};

/* Shows a value in the simulator's trace. */
struct drm_fusemax_marker {
  __u32 value;
  __u32 pad;
};

#define DRM_FUSEMAX_IOCTL(direction, number, name) \
  DRM_##direction(DRM_COMMAND_BASE + (number), struct drm_fusemax_##name)

#define DRM_IOCTL_FUSEMAX_QUERY DRM_FUSEMAX_IOCTL(IOWR, 0, query)
#define DRM_IOCTL_FUSEMAX_BO_CREATE DRM_FUSEMAX_IOCTL(IOWR, 1, bo_create)
#define DRM_IOCTL_FUSEMAX_BO_INFO DRM_FUSEMAX_IOCTL(IOWR, 2, bo_info)
#define DRM_IOCTL_FUSEMAX_SUBMIT DRM_FUSEMAX_IOCTL(IOWR, 3, submit)
#define DRM_IOCTL_FUSEMAX_WAIT DRM_FUSEMAX_IOCTL(IOW, 4, wait)
#define DRM_IOCTL_FUSEMAX_CANCEL DRM_FUSEMAX_IOCTL(IOW, 5, cancel)
#define DRM_IOCTL_FUSEMAX_COUNTERS DRM_FUSEMAX_IOCTL(IOW, 6, counters)
#define DRM_IOCTL_FUSEMAX_MARKER DRM_FUSEMAX_IOCTL(IOW, 7, marker)

#ifdef __cplusplus
}
#endif
#endif
