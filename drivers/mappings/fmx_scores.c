#include "mappings/fmx_scores.h"

static bool adds_a_bias(const fmx_nest_t* n) {
  return n->a.distance_bias.present || n->a.mask.kind == FMX_MASK_ADDITIVE;
}

/* Only a positive factor leaves the maximum where it is, and masked scores at -infinity. */
static bool scales_early(const fmx_nest_t* n) { return adds_a_bias(n) || n->a.scale <= 0; }

bool fmx_is_masked(const fmx_nest_t* n) {
  return scales_early(n) || n->a.mask.kind != FMX_MASK_NONE || n->a.causal != FMX_CAUSAL_NONE;
}

float fmx_score_scale(const fmx_nest_t* n) { return scales_early(n) ? 1 : n->a.scale; }

static fmx_view_t load_mask(fmx_nest_t* n) {
  const fmx_mask_t* mask = &n->a.mask;
  const fmx_size_t rows = mask->key_stride != 0 ? n->m1.size : fmx_fixed(1);
  const fmx_size_t cols = mask->query_stride != 0 ? n->p1.size : fmx_fixed(1);
  fmx_view_t from = fmx_tensor_view(n->tensors.mask.tensor, rows, cols, (int64_t)mask->key_stride,
                                    (int64_t)mask->query_stride);
  from = fmx_moved(from, n->batch, (int64_t)mask->batch_stride);
  from = fmx_moved(from, n->head, (int64_t)mask->head_stride);
  from = fmx_from(from, fmx_affine(0), fmx_affine((int64_t)n->first_query));
  const fmx_view_t tile = fmx_next_slot(n->s, n->mask, rows, cols);
  fmx_load(n->s, "load mask", tile, fmx_from(from, fmx_start(n->m1), fmx_query_start(n)));
  return tile;
}

/* A tile's biases are constant along its diagonals, so its first row and column hold them all. */
static fmx_view_t load_distance_bias(fmx_nest_t* n) {
  const fmx_size_t one = fmx_fixed(1);
  fmx_affine_t corner = fmx_affine((int64_t)(n->a.keys - 1 + n->first_query));
  corner = fmx_plus(corner, n->head, (int64_t)(n->a.queries + n->a.keys - 1));
  corner = fmx_plus(fmx_plus(corner, fmx_query_start(n), 1), fmx_start(n->m1), -1);
  fmx_view_t from = fmx_tensor_view(n->tensors.distance_bias.tensor, one, one, -1, 1);
  from = fmx_moved(from, corner, 1);
  fmx_view_t tile = fmx_next_slot(n->s, n->distance_bias, one, one);
  tile = fmx_moved(tile, fmx_affine((int64_t)n->tiling.keys - 1), 1);
  tile.row_stride = -1;

  tile.cols = from.cols = n->p1.size;
  fmx_load(n->s, "load bias", tile, from);
  tile.cols = from.cols = one;
  tile.rows = from.rows = n->m1.size;
  fmx_load(n->s, "load bias", tile, from);
  tile.cols = n->p1.size;
  return tile;
}

static void apply_masks(fmx_nest_t* n, fmx_view_t scores) {
  fmx_stream_t* s = n->s;
  float scale = n->a.scale;
  if (n->a.distance_bias.present) {
    fmx_bias(s, "bias", scores, scores, scale, load_distance_bias(n));
    scale = 1;
  }
  if (n->a.mask.kind == FMX_MASK_ADDITIVE) fmx_bias(s, "mask", scores, scores, scale, load_mask(n));
  if (scales_early(n) && !adds_a_bias(n)) {
    fmx_multiply(s, "scale", scores, scores, fmx_constant(scale));
  }
  if (n->a.mask.kind == FMX_MASK_BOOLEAN) fmx_mask(s, "mask", scores, scores, load_mask(n));
  if (n->a.causal != FMX_CAUSAL_NONE) {
    /* Only where the tile's last key is hidden from its first query. */
    fmx_if(s, fmx_plus(fmx_affine((int64_t)n->tiling.keys - 2), fmx_tile_diagonal(n), -1));
    fmx_mask_triangle(s, "mask", scores, scores, fmx_tile_diagonal(n));
    fmx_end(s);
  }
}

static fmx_view_t multiply_queries(fmx_nest_t* n, const char* label, fmx_view_t keys) {
  const fmx_view_t queries = fmx_load_queries(n);
  const fmx_view_t product = fmx_next_scores(n, n->tile);
  fmx_matmul(n->s, label, product, keys, queries, fmx_constant(0));
  return product;
}

fmx_view_t fmx_score(fmx_nest_t* n, const char* label, fmx_view_t keys, fmx_buffer_t drained) {
  const fmx_view_t product = multiply_queries(n, label, keys);
  const fmx_view_t scores = n->on_2d ? product : fmx_next_scores(n, drained);
  if (!n->on_2d) fmx_copy(n->s, label, scores, product);
  apply_masks(n, scores);
  return scores;
}

/* The power of two in the scale costs nothing to apply, and keeps scores within fp16's range. */
static float exact_part_of_scale(const fmx_nest_t* n) {
  float part = 1;
  while (part > fmx_score_scale(n) && part > FLT_EPSILON) part /= 2;
  return part;
}

float fmx_kept_score_scale(const fmx_nest_t* n) {
  return fmx_score_scale(n) / exact_part_of_scale(n);
}

void fmx_score_into(fmx_nest_t* n, const char* label, fmx_view_t kept, fmx_view_t keys,
                    fmx_buffer_t spare) {
  const fmx_view_t scores =
      fmx_is_masked(n) ? fmx_score(n, label, keys, spare) : multiply_queries(n, label, keys);
  /* Masks often use the lowest float in place of -infinity. */
  if (n->a.mask.kind == FMX_MASK_ADDITIVE) fmx_next_flags(n->s, FMX_FLAG_SATURATE_LOW);
  fmx_copy_scaled(n->s, label, kept, scores, exact_part_of_scale(n));
}

void fmx_subtract_exp(fmx_nest_t* n, const char* label, fmx_view_t d, fmx_view_t a, fmx_view_t b) {
  if (d.space != FMX_SPACE_TILE && (n->s->caps.features & FMX_FEATURE_EXP_UNIT) != 0) {
    fmx_subtract(n->s, label, d, a, b);
    fmx_exp(n->s, label, d, d, fmx_constant(0), fmx_score_scale(n));
  } else {
    fmx_exp(n->s, label, d, a, b, fmx_score_scale(n));
  }
}

fmx_view_t fmx_exponentiate(fmx_nest_t* n, const char* label, fmx_view_t scores, fmx_view_t max,
                            fmx_buffer_t weights) {
  const fmx_view_t result = n->on_2d ? scores : fmx_next_scores(n, weights);
  fmx_subtract_exp(n, label, result, scores, max);
  return result;
}

fmx_view_t fmx_in_tile(fmx_nest_t* n, const char* label, fmx_view_t weights) {
  if (weights.space == FMX_SPACE_TILE) return weights;
  const fmx_view_t tile = fmx_next_scores(n, n->tile);
  fmx_copy(n->s, label, tile, weights);
  return tile;
}

void fmx_fold_max(fmx_nest_t* n, const char* label, fmx_view_t total, fmx_view_t tile) {
  fmx_if_first(n->s, n->m1);
  fmx_reduce_max(n->s, label, total, tile, fmx_constant(FMX_LOWEST_SCORE));
  fmx_else(n->s);
  fmx_reduce_max(n->s, label, total, tile, total);
  fmx_end(n->s);
}

void fmx_fold_sum(fmx_nest_t* n, const char* label, fmx_view_t total, fmx_view_t tile) {
  fmx_if_first(n->s, n->m1);
  fmx_reduce_sum(n->s, label, total, tile, fmx_constant(0));
  fmx_else(n->s);
  fmx_reduce_sum(n->s, label, total, tile, total);
  fmx_end(n->s);
}

void fmx_fold_values(fmx_nest_t* n, const char* label, fmx_view_t total, fmx_view_t values,
                     fmx_view_t weights) {
  const fmx_view_t tile = fmx_in_tile(n, label, weights);
  fmx_if_first(n->s, n->m1);
  fmx_matmul(n->s, label, total, values, tile, fmx_constant(0));
  fmx_else(n->s);
  fmx_matmul(n->s, label, total, values, tile, total);
  fmx_end(n->s);
}

void fmx_finish_block(fmx_nest_t* n, fmx_buffer_t totals, const fmx_buffer_t* denominators) {
  fmx_for_query_tiles(n);
  const fmx_view_t out = fmx_next_per_query(n, n->out);
  if (denominators != NULL) {
    fmx_divide(n->s, "AV", out, fmx_per_query(n, totals), fmx_per_query(n, *denominators));
  } else {
    fmx_copy(n->s, "AV", out, fmx_per_query(n, totals));
  }
  fmx_store_output(n);
  fmx_end(n->s);
}
