/* Activations in DRAM, and the weights that go with them. */
#ifndef FMX_ACTIVATIONS_H
#define FMX_ACTIVATIONS_H

#include "builder/fmx_budget.h"
#include "builder/fmx_math.h"
#include "fmx_encoder.h"

/* Features × the tokens of the whole batch. The host's are token-major. Those between layers are
 * feature-major, as the arrays take them, so that nothing is transposed twice. */
typedef struct fmx_activations {
  fmx_tensor_t tensor;
  int64_t feature_stride;
  int64_t token_stride;
} fmx_activations_t;

/* The part that has the shape of `like` and starts at (feature, token). */
static inline fmx_view_t fmx_part_of(const fmx_activations_t* all, fmx_view_t like,
                                     fmx_affine_t feature, fmx_affine_t token) {
  return fmx_from(
      fmx_tensor_view(all->tensor, like.rows, like.cols, all->feature_stride, all->token_stride),
      feature, token);
}

static inline uint64_t fmx_all_tokens(const fmx_encoder_t* e) { return e->batch * e->tokens; }

/* Declares a weight, and with `count` 3 also the two that follow Q's. */
static inline fmx_tensor_t fmx_weight_tensor(fmx_stream_t* s, const fmx_encoder_t* e,
                                             fmx_weight_t weight, uint64_t layer, uint64_t count) {
  const fmx_placement_t place = fmx_encoder_weight(e, weight, layer);
  return fmx_tensor(s, fmx_weight_name(weight), place.at, place.dtype,
                    count * place.rows * place.cols);
}

static inline fmx_tensor_t fmx_input_tensor(fmx_stream_t* s, const fmx_encoder_t* e,
                                            fmx_input_t input, const char* name) {
  const fmx_placement_t place = fmx_encoder_input(e, input);
  return fmx_tensor(s, name, place.at, place.dtype, fmx_product(place.rows, place.cols));
}

#endif
