/* A mapping that the driver doesn't have. It computes QK twice, once for the maxima and once for
 * the rest, and so neither keeps scores nor corrects running totals. */
#ifndef RECOMPUTE_H
#define RECOMPUTE_H

#include "fmx_stream.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Self-attention on fp32 tensors [heads][tokens][size]: Q, K, V and the output in regions 0 to 3.
 */
void build_recomputing_attention(fmx_stream_t* s, uint64_t heads, uint64_t tokens, uint64_t size,
                                 float scale);

#ifdef __cplusplus
}
#endif
#endif
