/* The unfused baseline: QK, the softmax and AV run in turn, and each goes through DRAM. */
#include "mappings/fmx_scores.h"
#include "mappings/fmx_tiling.h"

/* A head with fewer tiles shares its phases with the other heads, or fences would dominate. */
#define LEAST_TILES_FOR_OWN_PHASES 64
/* The softmax takes strips of whole rows, of about this many tiles. */
#define STRIP_TILES 2

typedef struct unfused {
  fmx_buffer_t scores, spare, av, block_sd; /* the products' */
  fmx_buffer_t strip, sn, gm, sd;           /* the softmax's */
  fmx_tensor_t qk_tensor, a_tensor, sd_tensor;
  uint64_t free_bytes; /* of the global buffer, before any of these */
  bool phases_per_head;
} unfused_t;

static void take_softmax_buffers(fmx_nest_t* n, fmx_budget_t* budget, unfused_t* c) {
  const fmx_tiling_t* t = &n->tiling;
  const uint64_t keys = fmx_at_least(n->most_keys, 1);
  const uint64_t depth = t->depth + 1;
  const uint64_t element_bytes = depth * fmx_dtype_bytes(t->score_dtype) + 4;
  const uint64_t strip_elements = STRIP_TILES * t->keys * t->queries;
  const uint64_t room = c->free_bytes / 2 / element_bytes;
  /* Rows that don't fit are cut into parts, which are read again for each step. */
  const uint64_t rows = keys <= fmx_min(room, FMX_MAX_OPERAND_SIZE) ? keys : t->keys;
  const uint64_t cols = fmx_at_least(fmx_min(fmx_min(strip_elements, room) / rows, t->queries), 1);
  c->gm = fmx_take_temporary(budget, "GM", 1, cols, depth);
  c->sd = fmx_take(budget, "SD", FMX_DTYPE_FP32, 1, cols, depth);
  c->sn = fmx_take_temporary(budget, "SN", rows, cols, 1);
  c->strip = fmx_take(budget, "strip", t->score_dtype, rows, cols, depth);
}

static void take_unfused(fmx_nest_t* n, fmx_budget_t* budget, void* buffers) {
  unfused_t* c = buffers;
  const fmx_tiling_t* t = &n->tiling;
  c->scores = fmx_take(budget, "scores", t->score_dtype, t->keys, t->queries, t->depth + 1);
  c->av = fmx_take(budget, "AV", FMX_DTYPE_FP32, n->a.value_size, t->queries, t->block_tiles);
  if (n->a.options.defer_division) {
    c->block_sd = fmx_take(budget, "block_SD", FMX_DTYPE_FP32, 1, t->queries, t->block_tiles);
  }
  if (fmx_is_masked(n) && !n->on_2d) {
    c->spare = fmx_take_temporary(budget, "QK", t->keys, t->queries, t->depth);
  }
  take_softmax_buffers(n, budget, c);
}

/* Part of the current head's [key][query] matrix, which has `matrix_rows` rows. */
static fmx_view_t in_scratch(const fmx_nest_t* n, const unfused_t* c, fmx_tensor_t tensor,
                             uint64_t matrix_rows, fmx_view_t like, fmx_affine_t row,
                             fmx_affine_t col) {
  const fmx_view_t view = fmx_tensor_view(tensor, like.rows, like.cols, (int64_t)n->queries, 1);
  const int64_t head_stride = c->phases_per_head ? 0 : (int64_t)(matrix_rows * n->queries);
  return fmx_from(fmx_moved(view, n->head, head_stride), row, col);
}

static fmx_view_t tile_in_scratch(const fmx_nest_t* n, const unfused_t* c, fmx_tensor_t tensor,
                                  fmx_view_t tile) {
  return in_scratch(n, c, tensor, n->keys, tile, fmx_start(n->m1), fmx_query_start(n));
}

static void multiply_keys(fmx_nest_t* n, const unfused_t* c) {
  fmx_for_blocks(n);
  fmx_for_keys(n);
  const fmx_view_t k = fmx_load_keys(n);
  fmx_for_query_tiles(n);
  const fmx_view_t qk = fmx_next_scores(n, c->scores);
  fmx_score_into(n, "QK", qk, k, c->spare);
  fmx_store(n->s, "store QK", tile_in_scratch(n, c, c->qk_tensor, qk), qk);
  fmx_end(n->s);
  fmx_end(n->s);
  fmx_end(n->s);
}

/* Opens a loop over the parts of the strip `p`, and loads each. */
static fmx_view_t for_strip_parts(fmx_nest_t* n, const unfused_t* c, fmx_loop_t p) {
  n->m1 = fmx_loop(n->s, n->keys, c->strip.rows);
  const fmx_view_t qk = fmx_next_slot(n->s, c->strip, n->m1.size, p.size);
  fmx_load(n->s, "load QK", qk,
           in_scratch(n, c, c->qk_tensor, n->keys, qk, fmx_start(n->m1), fmx_start(p)));
  return qk;
}

static void softmax(fmx_nest_t* n, const unfused_t* c) {
  fmx_stream_t* s = n->s;
  const bool is_cut = n->keys > c->strip.rows;
  const bool defers = n->a.options.defer_division;
  const float scale = fmx_kept_score_scale(n);
  const fmx_loop_t p = fmx_loop(s, n->queries, c->strip.cols);
  const fmx_view_t gm = fmx_next_slot(s, c->gm, fmx_fixed(1), p.size);
  const fmx_view_t sd = fmx_next_slot(s, c->sd, fmx_fixed(1), p.size);

  fmx_view_t part = for_strip_parts(n, c, p);
  fmx_fold_max(n, "GM", gm, part);
  if (is_cut) {
    fmx_end(s);
    part = for_strip_parts(n, c, p);
  }
  const fmx_view_t sn = defers ? part : fmx_view(c->sn, part.rows, part.cols);
  fmx_exp(s, "SN", sn, part, gm, scale);
  fmx_fold_sum(n, "SD", sd, sn);
  if (is_cut && !defers) {
    fmx_end(s);
    part = for_strip_parts(n, c, p);
    fmx_exp(s, "SN", sn, part, gm, scale);
  }
  if (!defers) fmx_divide(s, "A", part, sn, sd);
  fmx_store(s, defers ? "store SN" : "store A",
            in_scratch(n, c, c->a_tensor, n->keys, part, fmx_start(n->m1), fmx_start(p)), part);
  fmx_end(s);
  if (defers) {
    fmx_store(s, "store SD", in_scratch(n, c, c->sd_tensor, 1, sd, fmx_affine(0), fmx_start(p)),
              sd);
  }
  fmx_end(s);
}

static void multiply_values(fmx_nest_t* n, const unfused_t* c) {
  fmx_stream_t* s = n->s;
  const bool defers = n->a.options.defer_division;
  fmx_for_blocks(n);
  fmx_for_keys(n);
  const fmx_view_t v = fmx_load_values(n);
  fmx_for_query_tiles(n);
  if (defers) {
    const fmx_view_t sd = fmx_per_query(n, c->block_sd);
    fmx_if_first(s, n->m1);
    fmx_load(s, "load SD", sd,
             in_scratch(n, c, c->sd_tensor, 1, sd, fmx_affine(0), fmx_query_start(n)));
    fmx_end(s);
  }
  const fmx_view_t a = fmx_next_scores(n, c->scores);
  fmx_load(s, defers ? "load SN" : "load A", a, tile_in_scratch(n, c, c->a_tensor, a));
  fmx_fold_values(n, defers ? "SNV" : "AV", fmx_per_query(n, c->av), v, a);
  fmx_end(s);
  fmx_end(s);
  fmx_finish_block(n, c->av, defers ? &c->block_sd : NULL);
  fmx_end(s);
}

static void run_phase(fmx_nest_t* n, const unfused_t* c,
                      void (*phase)(fmx_nest_t*, const unfused_t*)) {
  if (!c->phases_per_head) fmx_for_heads(n);
  phase(n, c);
  if (!c->phases_per_head) fmx_end_heads(n);
  fmx_fence(n->s, FMX_ALL_ENGINES, FMX_ALL_ENGINES);
}

static void declare_scratch(fmx_nest_t* n, unfused_t* c) {
  const fmx_tiling_t* t = &n->tiling;
  const uint64_t keys = fmx_at_least(n->most_keys, 1);
  c->phases_per_head = fmx_product(fmx_tiles(keys, t->keys), fmx_tiles(n->a.queries, t->queries)) >=
                       LEAST_TILES_FOR_OWN_PHASES;
  const uint64_t queries = fmx_product(n->a.queries, c->phases_per_head ? 1 : n->a.heads);
  /* A takes the place of QK, under a name of its own so that loads needn't wait for its stores. */
  c->a_tensor = fmx_tensor(n->s, "A", n->a.scratch, t->score_dtype, fmx_product(keys, queries));
  c->qk_tensor =
      fmx_scratch_tensor(n->s, "QK", &n->a.scratch, t->score_dtype, fmx_product(keys, queries));
  if (n->a.options.defer_division) {
    c->sd_tensor = fmx_scratch_tensor(n->s, "all_SD", &n->a.scratch, FMX_DTYPE_FP32, queries);
  }
}

void fmx_map_unfused(fmx_nest_t* n) {
  unfused_t c = {.free_bytes = fmx_free_bytes(n->s, FMX_SPACE_GLOBAL)};
  if (!fmx_plan_tiling(n, take_unfused, &c, UINT64_MAX)) return;
  declare_scratch(n, &c);
  while (fmx_next_batches(n)) {
    fmx_for_batches(n);
    if (c.phases_per_head) fmx_for_heads(n);
    run_phase(n, &c, multiply_keys);
    run_phase(n, &c, softmax);
    run_phase(n, &c, multiply_values);
    if (c.phases_per_head) fmx_end_heads(n);
    fmx_end(n->s);
  }
}
