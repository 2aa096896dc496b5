#include "mappings/fmx_tiling.h"

/* A tile shrinks to this part of the array's side. Below it the caller has to ask by name. */
#define LEAST_TILE_DIVISOR 16
/* Query tiles that share each tile of K and V while scores spill, as in FLAT. */
#define SPILLING_BLOCK_TILES 4

typedef struct planner {
  fmx_nest_t* n;
  fmx_take_buffers_t take;
  void* buffers;
  fmx_budget_t budget; /* of the last attempt */
} planner_t;

static void take_all(planner_t* planner, fmx_budget_t budget) {
  planner->budget = budget;
  fmx_take_nest_buffers(planner->n, &planner->budget);
  planner->take(planner->n, &planner->budget, planner->buffers);
}

static bool fits(planner_t* planner) {
  take_all(planner, fmx_trial_budget(planner->n->s));
  return fmx_budget_fits(&planner->budget);
}

static bool declare(planner_t* planner) {
  take_all(planner, fmx_real_budget(planner->n->s));
  return true;
}

static uint64_t chosen_or(uint64_t chosen, uint64_t otherwise) {
  return chosen != 0 ? chosen : otherwise;
}

static void set_block(fmx_nest_t* n) {
  const uint64_t queries = fmx_min(n->a.options.block_queries, n->a.queries);
  n->tiling.block_tiles = chosen_or(fmx_tiles(queries, n->tiling.queries), 1);
}

static void start_tiling(fmx_nest_t* n) {
  const fmx_mapping_options_t* options = &n->a.options;
  const fmx_caps_t* caps = &n->s->caps;
  fmx_tiling_t* t = &n->tiling;
  t->keys = fmx_min(chosen_or(options->tile_keys, caps->array2d_rows), chosen_or(n->most_keys, 1));
  t->queries = fmx_min(chosen_or(options->tile_queries, caps->array2d_cols), n->a.queries);
  /* With one tile of queries, K and V are used once, so more must be on their way. */
  t->depth = chosen_or(options->buffer_depth, t->queries == n->a.queries ? 4 : 2);
  t->tile_slots = chosen_or(options->tile_slots, chosen_or(fmx_free_tile_slots(n->s), 1));
  t->score_dtype = options->fp32_scores ? FMX_DTYPE_FP32 : n->a.dtype;
  t->spills = false;
  set_block(n);
}

static bool shrink(fmx_nest_t* n) {
  const fmx_mapping_options_t* options = &n->a.options;
  const fmx_caps_t* caps = &n->s->caps;
  fmx_tiling_t* t = &n->tiling;
  const bool may_cut_keys =
      options->tile_keys == 0 && t->keys > fmx_tiles(caps->array2d_rows, LEAST_TILE_DIVISOR);
  const bool may_cut_queries =
      options->tile_queries == 0 && t->queries > fmx_tiles(caps->array2d_cols, LEAST_TILE_DIVISOR);
  const uint64_t least_depth = may_cut_keys || may_cut_queries ? 2 : 1;
  if (options->buffer_depth == 0 && t->depth > least_depth) {
    t->depth /= 2;
  } else if (may_cut_queries && (t->queries >= t->keys || !may_cut_keys)) {
    t->queries = fmx_tiles(t->queries, 2);
  } else if (may_cut_keys) {
    t->keys = fmx_tiles(t->keys, 2);
  } else {
    return false;
  }
  set_block(n);
  return true;
}

/* Leaves `*value` at the largest up to `most` that fits. Its present value does. */
static void grow(planner_t* planner, uint64_t* value, uint64_t most) {
  uint64_t fitting = *value;
  while (fitting < most) {
    *value = fitting + (most - fitting + 1) / 2;
    if (fits(planner)) {
      fitting = *value;
    } else {
      most = *value - 1;
    }
  }
  *value = fitting;
}

static bool fit_and_declare(planner_t* planner, uint64_t most_block_tiles) {
  fmx_nest_t* n = planner->n;
  fmx_tiling_t* t = &n->tiling;
  while (!fits(planner)) {
    if (shrink(n)) continue;
    fmx_budget_refuse(&planner->budget, fmx_mapping_name(n->a.options.mapping), t->keys,
                      t->queries);
    return false;
  }
  if (n->a.options.block_queries == 0) {
    const uint64_t tiles = fmx_tiles(n->a.queries, t->queries);
    grow(planner, &t->block_tiles, fmx_min(tiles, most_block_tiles));
    /* Blocks of even size load K and V no more often, and need less of the buffer. */
    t->block_tiles = fmx_tiles(tiles, fmx_tiles(tiles, t->block_tiles));
  }
  return declare(planner);
}

bool fmx_plan_tiling(fmx_nest_t* n, fmx_take_buffers_t take, void* buffers,
                     uint64_t most_block_tiles) {
  planner_t planner = {.n = n, .take = take, .buffers = buffers};
  start_tiling(n);
  return fit_and_declare(&planner, most_block_tiles);
}

bool fmx_plan_tiling_with_rows(fmx_nest_t* n, fmx_take_buffers_t take, void* buffers) {
  planner_t planner = {.n = n, .take = take, .buffers = buffers};
  fmx_tiling_t* t = &n->tiling;
  start_tiling(n);
  t->score_dtype = FMX_DTYPE_FP32;
  if (fits(&planner)) return declare(&planner);

  start_tiling(n);
  const uint64_t widest = t->queries;
  if (n->a.options.tile_queries == 0 && n->a.options.block_queries == 0) {
    t->queries = fmx_min(widest, fmx_tiles(n->s->caps.array2d_cols, 2));
  }
  if (fits(&planner)) {
    grow(&planner, &t->queries, widest);
    return declare(&planner);
  }

  start_tiling(n);
  t->spills = true;
  return fit_and_declare(&planner, SPILLING_BLOCK_TILES);
}
