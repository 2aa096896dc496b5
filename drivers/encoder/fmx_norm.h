/* LayerNorm or RMSNorm, as the last step of whatever computes its input on the chip. */
#ifndef FMX_NORM_H
#define FMX_NORM_H

#include "encoder/fmx_activations.h"

typedef struct fmx_norm_step {
  const fmx_encoder_t* e;
  fmx_weight_t gain; /* its bias is the next weight */
  uint64_t layer;
  const fmx_activations_t* out;
  const fmx_activations_t* raw_out; /* also gets the input, or NULL */
  const fmx_tensor_t* keep;         /* a mask that zeroes tokens of `out`, or NULL */
} fmx_norm_step_t;

typedef struct fmx_norm_buffers {
  fmx_buffer_t in, parameters, row, out, keep;
  fmx_buffer_t tile; /* its depth is 0 if the 1D array takes the sums */
} fmx_norm_buffers_t;

/* Whether the norm would take its sums on the 2D array, in a tile slot of its own. */
bool fmx_norm_takes_a_tile_slot(const fmx_stream_t* s, const fmx_norm_step_t* step);

/* `in` has `in_depth` slots of fp32, each the width × `tokens`. */
fmx_norm_buffers_t fmx_take_norm_buffers(fmx_budget_t* budget, const fmx_norm_step_t* step,
                                         bool with_tile_slot, uint64_t tokens, uint64_t in_depth);
void fmx_load_norm_parameters(fmx_stream_t* s, const fmx_norm_step_t* step,
                              const fmx_norm_buffers_t* buffers);
/* Normalizes the slot `in`, which it overwrites, and stores the tokens from `token` on. */
void fmx_normalize(fmx_stream_t* s, const fmx_norm_step_t* step, const fmx_norm_buffers_t* buffers,
                   fmx_view_t in, fmx_affine_t token);

#endif
