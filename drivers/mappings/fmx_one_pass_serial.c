/* The paper's +Architecture: the one-pass cascade without its binding, so that one tile's RNV ends
 * before the next tile's BQK starts. */
#include "mappings/fmx_nest.h"

static void wait_for_the_tile(fmx_stream_t* s) {
  fmx_fence(s, FMX_ENGINE_BIT(ARRAY1D), FMX_ENGINE_BIT(ARRAY2D));
}

void fmx_map_one_pass_serial(fmx_nest_t* n) { fmx_map_cascade(n, wait_for_the_tile); }
