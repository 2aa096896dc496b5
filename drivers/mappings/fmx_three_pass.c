/* FLAT: the three-pass cascade, fused over a block of queries. The 2D array takes the two products
 * and the 1D array the softmax. Whole rows of scores live from one pass to the next. */
#include "mappings/fmx_scores.h"
#include "mappings/fmx_tile_store.h"
#include "mappings/fmx_tiling.h"

typedef struct three_pass {
  fmx_buffer_t gm, sd, av, a;
  fmx_tile_store_t scores; /* QK, and then SN in its place */
  fmx_spill_t qk, sn;
} three_pass_t;

static void take_three_pass(fmx_nest_t* n, fmx_budget_t* budget, void* buffers) {
  three_pass_t* c = buffers;
  const fmx_tiling_t* t = &n->tiling;
  c->gm = fmx_take(budget, "GM", FMX_DTYPE_FP32, 1, t->queries, t->block_tiles);
  c->sd = fmx_take(budget, "SD", FMX_DTYPE_FP32, 1, t->queries, t->block_tiles);
  c->av = fmx_take(budget, "AV", FMX_DTYPE_FP32, n->a.value_size, t->queries, t->block_tiles);
  c->a = fmx_take_temporary(budget, "A", t->keys, t->queries, t->depth);
  c->scores = fmx_take_score_store(n, budget, "QK");
}

static void pass_for_maxima(fmx_nest_t* n, const three_pass_t* c) {
  fmx_for_visible_keys(n);
  const fmx_view_t k = fmx_load_keys(n);
  fmx_for_query_tiles(n);
  const fmx_view_t qk = fmx_store_place(n, &c->scores);
  fmx_score_into(n, "QK", qk, k, c->a);
  fmx_fold_max(n, "GM", fmx_per_query(n, c->gm), qk);
  fmx_keep(n, qk, &c->scores, c->qk);
  fmx_end(n->s);
  fmx_end(n->s);
}

static fmx_view_t numerators(fmx_nest_t* n, const three_pass_t* c) {
  const fmx_view_t sn = fmx_fetch(n, &c->scores, c->qk);
  fmx_exp(n->s, "SN", sn, sn, fmx_per_query(n, c->gm), fmx_kept_score_scale(n));
  fmx_fold_sum(n, "SD", fmx_per_query(n, c->sd), sn);
  return sn;
}

static void pass_for_denominators(fmx_nest_t* n, const three_pass_t* c) {
  fmx_for_visible_keys(n);
  fmx_for_query_tiles(n);
  fmx_keep(n, numerators(n, c), &c->scores, c->sn);
  fmx_end(n->s);
  fmx_end(n->s);
}

/* With the division deferred, nothing waits for SD, and this pass takes in the one before. */
static void pass_for_values(fmx_nest_t* n, const three_pass_t* c) {
  fmx_for_visible_keys(n);
  const fmx_view_t v = fmx_load_values(n);
  fmx_for_query_tiles(n);
  if (n->a.options.defer_division) {
    fmx_fold_values(n, "SNV", fmx_per_query(n, c->av), v, numerators(n, c));
  } else {
    const fmx_view_t sn = fmx_fetch(n, &c->scores, c->sn);
    const fmx_view_t a = fmx_next_scores(n, c->a);
    fmx_divide(n->s, "A", a, sn, fmx_per_query(n, c->sd));
    fmx_fold_values(n, "AV", fmx_per_query(n, c->av), v, a);
  }
  fmx_end(n->s);
  fmx_end(n->s);
}

void fmx_map_three_pass(fmx_nest_t* n) {
  const bool defers = n->a.options.defer_division;
  three_pass_t c = {0};
  if (!fmx_plan_tiling_with_rows(n, take_three_pass, &c)) return;
  c.qk = fmx_declare_spill(n, &c.scores, "spilled_QK", "store QK", "load QK");
  if (!defers) c.sn = fmx_declare_spill(n, &c.scores, "spilled_SN", "store SN", "load SN");
  while (fmx_next_batches(n)) {
    fmx_for_each_block(n);
    pass_for_maxima(n, &c);
    if (!defers) pass_for_denominators(n, &c);
    pass_for_values(n, &c);
    fmx_finish_block(n, c.av, defers ? &c.sd : NULL);
    fmx_end_each_block(n);
  }
}
