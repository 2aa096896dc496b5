/* Picks a linear layer's tiling, and declares its buffers. */
#ifndef FMX_LINEAR_PLAN_H
#define FMX_LINEAR_PLAN_H

#include "encoder/fmx_linear.h"

typedef struct fmx_linear_plan {
  uint64_t outputs, inputs, tokens;
  uint64_t tile_outputs, tile_inputs, tile_tokens;
  uint64_t block_tiles; /* token tiles that share a load of weights; each holds a tile slot */
  uint64_t depth;       /* slots for each tile that streams */
  uint64_t spare_tiles; /* beyond the block's, so that the next block can begin early */
  bool keeps_weights;   /* they are loaded once, for all tokens */
  bool keeps_inputs;    /* a block's are loaded once, for all outputs */
  fmx_buffer_t weights, in, bias, tile, work, other, out;
  fmx_norm_buffers_t norm;
} fmx_linear_plan_t;

/* Fills in the rest from the first three fields. Returns false, with the stream's error set, if
 * nothing fits. */
bool fmx_plan_linear(fmx_stream_t* s, const fmx_linear_t* linear, fmx_linear_plan_t* plan);

#endif
