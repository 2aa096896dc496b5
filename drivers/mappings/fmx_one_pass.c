/* FuseMax: the paper's Cascade 5 under its Mapping 1. Each tile of scores is used once, and running
 * totals are corrected whenever the maximum grows. */
#include "mappings/fmx_scores.h"
#include "mappings/fmx_tiling.h"

typedef struct cascade {
  fmx_buffer_t rm, rd, rnv;                   /* running totals for the whole block */
  fmx_buffer_t lm, prm, sld, spd, slnv, spnv; /* of the tiles in flight */
  fmx_buffer_t bqk, sln;                      /* only where the 1D array takes the softmax */
} cascade_t;

static void take_cascade(fmx_nest_t* n, fmx_budget_t* budget, void* buffers) {
  cascade_t* c = buffers;
  const fmx_tiling_t* t = &n->tiling;
  const uint64_t f = n->a.value_size;
  /* RM has an old and a new slot for each tile, which change places with each m1. */
  c->rm = fmx_take(budget, "RM", FMX_DTYPE_FP32, 1, t->queries, 2 * t->block_tiles);
  c->rd = fmx_take(budget, "RD", FMX_DTYPE_FP32, 1, t->queries, t->block_tiles);
  c->rnv = fmx_take(budget, "RNV", FMX_DTYPE_FP32, f, t->queries, t->block_tiles);
  c->lm = fmx_take_temporary(budget, "LM", 1, t->queries, t->tile_slots);
  c->prm = fmx_take_temporary(budget, "PRM", 1, t->queries, t->tile_slots);
  c->sld = fmx_take_temporary(budget, "SLD", 1, t->queries, t->tile_slots);
  c->spd = fmx_take_temporary(budget, "SPD", 1, t->queries, t->tile_slots);
  c->spnv = fmx_take_temporary(budget, "SPNV", f, t->queries, t->depth);
  c->slnv = fmx_take_temporary(budget, "SLNV", f, t->queries, 2 * t->depth);
  if (n->on_2d) return;
  c->bqk = fmx_take(budget, "BQK", FMX_DTYPE_FP32, t->keys, t->queries, t->depth);
  c->sln = fmx_take_temporary(budget, "SLN", t->keys, t->queries, t->depth);
}

/* RM before (0) or after (1) the current key tile. */
static fmx_view_t running_max(const fmx_nest_t* n, const cascade_t* c, int64_t after) {
  const int64_t half = (int64_t)n->tiling.block_tiles;
  return fmx_in_slot(fmx_per_query(n, c->rm),
                     fmx_plus_index(fmx_affine(after * half), n->m1, half));
}

static void one_tile(fmx_nest_t* n, const cascade_t* c, fmx_view_t bqk, fmx_view_t v,
                     bool is_first) {
  fmx_stream_t* s = n->s;
  const fmx_view_t lowest = fmx_constant(FMX_LOWEST_SCORE);
  const fmx_view_t zero = fmx_constant(0);
  const fmx_view_t rm = running_max(n, c, 1);
  const fmx_view_t rd = fmx_per_query(n, c->rd);
  const fmx_view_t rnv = fmx_per_query(n, c->rnv);
  const fmx_view_t old_rm = is_first ? lowest : running_max(n, c, 0);
  const fmx_view_t lm = fmx_next_per_query(n, c->lm);
  const fmx_view_t sld = fmx_next_per_query(n, c->sld);
  const fmx_view_t slnv = fmx_next_per_query(n, c->slnv);
  const fmx_view_t prm = fmx_next_per_query(n, c->prm);
  const fmx_view_t spd = fmx_next_per_query(n, c->spd);
  const fmx_view_t spnv = fmx_next_per_query(n, c->spnv);

  fmx_reduce_max(s, "LM", lm, bqk, lowest);
  fmx_max(s, "RM", rm, old_rm, lm);
  const fmx_view_t sln = fmx_exponentiate(n, "SLN", bqk, rm, c->sln);
  fmx_reduce_sum(s, "SLD", sld, sln, zero);
  fmx_matmul(s, "SLNV", slnv, v, fmx_in_tile(n, "SLNV", sln), zero);
  fmx_subtract_exp(n, "PRM", prm, old_rm, rm);
  fmx_multiply(s, "SPD", spd, is_first ? zero : rd, prm);
  fmx_multiply(s, "SPNV", spnv, is_first ? zero : rnv, prm);
  fmx_add(s, "RD", rd, sld, spd);
  fmx_add(s, "RNV", rnv, slnv, spnv);
}

static void one_block(fmx_nest_t* n, const cascade_t* c, void (*after_tile)(fmx_stream_t*)) {
  fmx_stream_t* s = n->s;
  const bool is_causal = n->a.causal != FMX_CAUSAL_NONE;
  fmx_for_visible_keys(n);
  const fmx_view_t k = fmx_load_keys(n);
  const fmx_view_t v = fmx_load_values(n);
  fmx_for_query_tiles(n);
  /* Skips a tile whose first key is hidden even from its last query. */
  if (is_causal) {
    fmx_if(s, fmx_plus(fmx_affine((int64_t)n->tiling.queries - 1), fmx_tile_diagonal(n), 1));
  }
  const fmx_view_t bqk = fmx_score(n, "BQK", k, c->bqk);
  fmx_if_first(s, n->m1);
  one_tile(n, c, bqk, v, true);
  fmx_else(s);
  one_tile(n, c, bqk, v, false);
  fmx_end(s);
  if (after_tile != NULL) after_tile(s);
  if (is_causal) fmx_end(s);
  fmx_end(s); /* p1 */
  fmx_end(s); /* m1 */
  fmx_finish_block(n, c->rnv, &c->rd);
}

void fmx_map_cascade(fmx_nest_t* n, void (*after_tile)(fmx_stream_t*)) {
  cascade_t c = {0};
  if (!fmx_plan_tiling(n, take_cascade, &c, UINT64_MAX)) return;
  while (fmx_next_batches(n)) {
    fmx_for_each_block(n);
    one_block(n, &c, after_tile);
    fmx_end_each_block(n);
  }
}

void fmx_map_one_pass(fmx_nest_t* n) { fmx_map_cascade(n, NULL); }
