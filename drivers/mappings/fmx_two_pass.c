/* The two-pass cascade of the paper's section IV-E. The first pass takes each tile's exponentials
 * against the tile's own maximum, and the second corrects them to the global one. */
#include "mappings/fmx_scores.h"
#include "mappings/fmx_tile_store.h"
#include "mappings/fmx_tiling.h"

typedef struct two_pass {
  fmx_buffer_t gm, sd, av, plm, work;
  fmx_tile_store_t sln, lm, sld;
  fmx_spill_t sln_spill, lm_spill, sld_spill;
} two_pass_t;

static void take_two_pass(fmx_nest_t* n, fmx_budget_t* budget, void* buffers) {
  two_pass_t* c = buffers;
  const fmx_tiling_t* t = &n->tiling;
  c->gm = fmx_take(budget, "GM", FMX_DTYPE_FP32, 1, t->queries, t->block_tiles);
  c->sd = fmx_take(budget, "SD", FMX_DTYPE_FP32, 1, t->queries, t->block_tiles);
  c->av = fmx_take(budget, "AV", FMX_DTYPE_FP32, n->a.value_size, t->queries, t->block_tiles);
  c->plm = fmx_take_temporary(budget, "PLM", 1, t->queries, t->tile_slots);
  c->work = fmx_take_temporary(budget, "work", t->keys, t->queries, t->depth);
  c->sln = fmx_take_score_store(n, budget, "SLN");
  c->lm = fmx_take_row_store(n, budget, "LM");
  c->sld = fmx_take_row_store(n, budget, "SLD");
}

static void local_pass(fmx_nest_t* n, const two_pass_t* c) {
  fmx_stream_t* s = n->s;
  fmx_for_visible_keys(n);
  const fmx_view_t k = fmx_load_keys(n);
  fmx_for_query_tiles(n);
  const fmx_view_t lm = fmx_store_place(n, &c->lm);
  const fmx_view_t sln = fmx_store_place(n, &c->sln);
  const fmx_view_t sld = fmx_store_place(n, &c->sld);

  const fmx_view_t bqk = fmx_score(n, "BQK", k, c->work);
  fmx_reduce_max(s, "LM", lm, bqk, fmx_constant(FMX_LOWEST_SCORE));
  fmx_fold_max(n, "GM", fmx_per_query(n, c->gm), lm);
  const fmx_view_t exponentials = n->on_2d ? bqk : sln;
  fmx_exp(s, "SLN", exponentials, bqk, lm, fmx_score_scale(n));
  fmx_reduce_sum(s, "SLD", sld, exponentials, fmx_constant(0));
  if (n->on_2d) fmx_copy(s, "SLN", sln, exponentials);

  fmx_keep(n, lm, &c->lm, c->lm_spill);
  fmx_keep(n, sln, &c->sln, c->sln_spill);
  fmx_keep(n, sld, &c->sld, c->sld_spill);
  fmx_end(s);
  fmx_end(s);
}

/* What turns a tile's local exponentials into global ones. */
static fmx_view_t correction(fmx_nest_t* n, const two_pass_t* c) {
  const fmx_view_t lm = fmx_fetch(n, &c->lm, c->lm_spill);
  const fmx_view_t plm = fmx_next_per_query(n, c->plm);
  fmx_exp(n->s, "PLM", plm, lm, fmx_per_query(n, c->gm), fmx_score_scale(n));
  return plm;
}

/* Touches one row for each tile, so it is no pass over the scores. */
static void sum_denominators(fmx_nest_t* n, const two_pass_t* c) {
  fmx_for_visible_keys(n);
  fmx_for_query_tiles(n);
  const fmx_view_t plm = correction(n, c);
  fmx_multiply(n->s, "SD", plm, plm, fmx_fetch(n, &c->sld, c->sld_spill));
  fmx_fold_sum(n, "SD", fmx_per_query(n, c->sd), plm);
  fmx_end(n->s);
  fmx_end(n->s);
}

static void global_pass(fmx_nest_t* n, const two_pass_t* c) {
  const bool defers = n->a.options.defer_division;
  fmx_for_visible_keys(n);
  const fmx_view_t v = fmx_load_values(n);
  fmx_for_query_tiles(n);
  const fmx_view_t plm = correction(n, c);
  fmx_view_t sln = fmx_fetch(n, &c->sln, c->sln_spill);
  /* 2D PEs can't divide, so they take SN only if no division follows it. */
  const bool in_tile = n->on_2d && defers;
  if (in_tile) sln = fmx_in_tile(n, "SN", sln);
  const fmx_view_t sn = in_tile ? sln : fmx_next_scores(n, c->work);
  fmx_multiply(n->s, "SN", sn, sln, plm);
  if (!defers) fmx_divide(n->s, "A", sn, sn, fmx_per_query(n, c->sd));
  fmx_fold_values(n, defers ? "SNV" : "AV", fmx_per_query(n, c->av), v, sn);
  fmx_end(n->s);
  fmx_end(n->s);
}

void fmx_map_two_pass(fmx_nest_t* n) {
  two_pass_t c = {0};
  if (!fmx_plan_tiling_with_rows(n, take_two_pass, &c)) return;
  c.sln_spill = fmx_declare_spill(n, &c.sln, "spilled_SLN", "store SLN", "load SLN");
  c.lm_spill = fmx_declare_spill(n, &c.lm, "spilled_LM", "store LM", "load LM");
  c.sld_spill = fmx_declare_spill(n, &c.sld, "spilled_SLD", "store SLD", "load SLD");
  while (fmx_next_batches(n)) {
    fmx_for_each_block(n);
    local_pass(n, &c);
    sum_denominators(n, &c);
    global_pass(n, &c);
    fmx_finish_block(n, c.av, n->a.options.defer_division ? &c.sd : NULL);
    fmx_end_each_block(n);
  }
}
