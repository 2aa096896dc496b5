/* Steps on one tile of scores that several mappings share. */
#ifndef FMX_SCORES_H
#define FMX_SCORES_H

#include "mappings/fmx_nest.h"

/* Whether scores need any step between the product and their maximum. */
bool fmx_is_masked(const fmx_nest_t* n);

/* The masked scores: in the tile slot if `n->on_2d`, or else in a slot of `drained`. They still
 * lack the factor fmx_score_scale(), which is positive and which exp applies for free. */
fmx_view_t fmx_score(fmx_nest_t* n, const char* label, fmx_view_t keys, fmx_buffer_t drained);
float fmx_score_scale(const fmx_nest_t* n);

/* The same into `kept`, which may be 16 bits wide, less the factor fmx_kept_score_scale(). `spare`
 * is used only if fmx_is_masked() and not `n->on_2d`. */
void fmx_score_into(fmx_nest_t* n, const char* label, fmx_view_t kept, fmx_view_t keys,
                    fmx_buffer_t spare);
float fmx_kept_score_scale(const fmx_nest_t* n);

/* exp(scale * (scores - max)): in place in a tile slot, or else in a slot of `weights`. */
fmx_view_t fmx_exponentiate(fmx_nest_t* n, const char* label, fmx_view_t scores, fmx_view_t max,
                            fmx_buffer_t weights);
/* d = exp(scale * (a - b)), as the paper counts it for the one-pass cascade. */
void fmx_subtract_exp(fmx_nest_t* n, const char* label, fmx_view_t d, fmx_view_t a, fmx_view_t b);

/* Fills a tile slot, unless the weights are in one. */
fmx_view_t fmx_in_tile(fmx_nest_t* n, const char* label, fmx_view_t weights);

/* Fold a tile into a total over all key tiles, which the first key tile starts. */
void fmx_fold_max(fmx_nest_t* n, const char* label, fmx_view_t total, fmx_view_t tile);
void fmx_fold_sum(fmx_nest_t* n, const char* label, fmx_view_t total, fmx_view_t tile);
void fmx_fold_values(fmx_nest_t* n, const char* label, fmx_view_t total, fmx_view_t values,
                     fmx_view_t weights);

/* Stores the block's outputs from their per-query totals, divided by `denominators` unless NULL. */
void fmx_finish_block(fmx_nest_t* n, fmx_buffer_t totals, const fmx_buffer_t* denominators);

#endif
