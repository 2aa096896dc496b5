/* A linear layer, with all that follows it before the next one done on the chip. */
#ifndef FMX_LINEAR_H
#define FMX_LINEAR_H

#include "encoder/fmx_norm.h"

/* out = norm(activation(weights × in + bias) * gate + residual), where each step is optional. */
typedef struct fmx_linear {
  const fmx_encoder_t* e;
  const char* label;
  fmx_weight_t weight; /* its bias is the next weight */
  uint64_t layer;
  const fmx_activations_t* in;
  bool activates;
  const fmx_activations_t* gate;
  const fmx_activations_t* residual;
  const fmx_norm_step_t* norm;
  const fmx_activations_t* out; /* without a norm, which has its own */
} fmx_linear_t;

void fmx_build_linear(fmx_stream_t* s, const fmx_linear_t* linear);

#endif
