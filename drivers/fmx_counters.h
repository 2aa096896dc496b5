/* The performance counters. fmx_counter_ids.h says what each one counts. */
#ifndef FMX_COUNTERS_H
#define FMX_COUNTERS_H

#include "fmx_counter_ids.h"
#include "fmx_device.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Indexed by fmx_counter_id_t. */
typedef struct fmx_counters {
  uint64_t values[FMX_COUNTER_SLOTS];
} fmx_counters_t;

/* Ids run from 0 to FMX_COUNTER_COUNT - 1. Both give NULL for any other. */
const char* fmx_counter_name(uint32_t id);
const char* fmx_counter_description(uint32_t id);
/* By a name such as "dram.read_bytes". FMX_ERROR_ARGUMENT if no counter has it. */
fmx_status_t fmx_counter_find(const char* name, fmx_counter_id_t* id);

/* These act on the device's running totals, which count from power-up. They change neither a job's
 * own counters nor the snapshots in its stream. */
fmx_status_t fmx_counters_start(fmx_device_t* device);
fmx_status_t fmx_counters_stop(fmx_device_t* device);
fmx_status_t fmx_counters_reset(fmx_device_t* device);
/* All totals at one instant, during a job too. */
fmx_status_t fmx_counters_snapshot(fmx_device_t* device, fmx_counters_t* counters);

/* Reads what fmx_snapshot() stored at `offset_bytes` + `index` * FMX_SNAPSHOT_BYTES. */
fmx_status_t fmx_counters_read(fmx_device_t* device, fmx_memory_t memory, uint64_t offset_bytes,
                               uint64_t index, fmx_counters_t* counters);

/* What was counted from `before` to `after`. A peak is that of `after`. `change` may be either. */
void fmx_counters_difference(const fmx_counters_t* before, const fmx_counters_t* after,
                             fmx_counters_t* change);

#ifdef __cplusplus
}
#endif
#endif
