/* What an encoder looks up before its first layer. */
#ifndef FMX_EMBEDDINGS_H
#define FMX_EMBEDDINGS_H

#include "encoder/fmx_norm.h"

/* Sums each token's embeddings, or without a vocabulary takes `hidden`, and normalizes that. */
void fmx_build_embeddings(fmx_stream_t* s, const fmx_norm_step_t* norm,
                          const fmx_activations_t* hidden);

/* Gathers T5's table into [head][distance], which is how attention takes a bias by distance. */
void fmx_build_distance_bias(fmx_stream_t* s, const fmx_encoder_t* e, fmx_tensor_t bias);

#endif
