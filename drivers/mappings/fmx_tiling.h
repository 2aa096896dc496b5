/* Picks a tiling from the hardware's capabilities and the caller's overrides. */
#ifndef FMX_TILING_H
#define FMX_TILING_H

#include "mappings/fmx_nest.h"

/* Takes a mapping's own buffers for `n->tiling`, and keeps them in `buffers`. */
typedef void (*fmx_take_buffers_t)(fmx_nest_t* n, fmx_budget_t* budget, void* buffers);

/* The largest tiles that fit, and then the largest block, up to `most_block_tiles`. Declares all
 * buffers. Returns false, with the stream's error set, if not even one tile fits. */
bool fmx_plan_tiling(fmx_nest_t* n, fmx_take_buffers_t take, void* buffers,
                     uint64_t most_block_tiles);

/* The same for a mapping that keeps whole rows of scores between its passes: on the chip in fp32,
 * or else in the storage type while half a tile of queries still fits, or else in DRAM. */
bool fmx_plan_tiling_with_rows(fmx_nest_t* n, fmx_take_buffers_t take, void* buffers);

#endif
