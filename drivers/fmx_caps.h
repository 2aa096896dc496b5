/* What a device can do. It is all that building a stream needs to know of the hardware. */
#ifndef FMX_CAPS_H
#define FMX_CAPS_H

#include <stdint.h>

typedef struct fmx_caps {
  uint32_t stream_version; /* the newest that the device runs */
  uint32_t features;       /* fmx_feature_t bits */
  uint32_t array2d_rows;
  uint32_t array2d_cols;
  uint32_t tile_slots;
  uint32_t array1d_lanes;
  uint32_t window; /* operations that the scoreboard holds */
  uint32_t dram_latency_cycles;
  uint64_t link_bytes; /* the 1D array's registers, over all lanes */
  uint64_t buffer_bytes;
  uint64_t clock_hz;
  uint64_t dram_bytes_per_second;
} fmx_caps_t;

#endif
