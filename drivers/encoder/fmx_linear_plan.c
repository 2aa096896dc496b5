#include "encoder/fmx_linear_plan.h"

#define MOST_BLOCK_TILES 4
#define STREAM_DEPTH 4

static uint64_t product_slots(const fmx_stream_t* s, const fmx_linear_t* l) {
  const bool lends_one = l->norm != NULL && fmx_norm_takes_a_tile_slot(s, l->norm);
  return fmx_at_least(fmx_free_tile_slots(s) - lends_one, 1);
}

static void take_linear(fmx_budget_t* budget, const fmx_linear_t* l, fmx_linear_plan_t* p) {
  const fmx_stream_t* s = budget->stream;
  const fmx_dtype_t dtype = l->e->dtype;
  const uint64_t rows = p->tile_outputs;
  const uint64_t cols = p->tile_tokens;
  const uint64_t input_tiles = fmx_tiles(p->inputs, p->tile_inputs);
  const uint64_t block_slots =
      fmx_min(p->block_tiles + p->spare_tiles, fmx_tiles(p->tokens, p->tile_tokens));
  const bool norm_has_slot = l->norm != NULL && fmx_norm_takes_a_tile_slot(s, l->norm);

  p->tile = fmx_take_tile_slots(budget, "product", rows, cols, product_slots(s, l));
  p->weights = fmx_take(budget, "weights", dtype, rows, p->tile_inputs,
                        p->keeps_weights ? fmx_tiles(p->outputs, rows) * input_tiles : p->depth);
  p->in = fmx_take(budget, "in", dtype, p->tile_inputs, cols,
                   p->keeps_inputs ? block_slots * input_tiles : p->depth * p->block_tiles);
  if (l->e->biases) p->bias = fmx_take(budget, "bias", dtype, rows, 1, 2 * p->depth);
  if (l->gate != NULL || l->residual != NULL) {
    p->other = fmx_take(budget, "other", dtype, rows, cols, p->depth + p->block_tiles - 1);
  }
  if (l->norm != NULL) {
    p->norm = fmx_take_norm_buffers(budget, l->norm, norm_has_slot, cols, block_slots);
  } else {
    p->out = fmx_take(budget, "out", dtype, rows, cols, p->depth + p->block_tiles - 1);
  }
  if ((s->caps.features & FMX_FEATURE_EXTENDED_PE) == 0) {
    p->work = fmx_take_temporary(budget, "work", rows, cols, p->depth);
  }
}

static bool fits(fmx_budget_t* trial, const fmx_linear_t* l, fmx_linear_plan_t* p) {
  *trial = fmx_trial_budget(trial->stream);
  take_linear(trial, l, p);
  return fmx_budget_fits(trial);
}

static bool find_block(fmx_budget_t* trial, const fmx_linear_t* l, fmx_linear_plan_t* p,
                       bool keeps_inputs) {
  p->keeps_inputs = keeps_inputs;
  p->block_tiles = fmx_min(fmx_min(fmx_tiles(p->tokens, p->tile_tokens), MOST_BLOCK_TILES),
                           product_slots(trial->stream, l));
  for (; p->block_tiles != 0; --p->block_tiles) {
    p->spare_tiles = 1;
    if (fits(trial, l, p)) return true;
    p->spare_tiles = 0;
    if (fits(trial, l, p)) return true;
  }
  return false;
}

/* For the plan's tile, from the least DRAM traffic to the most. Overlap is given up last. */
static bool find_reuse(fmx_budget_t* trial, const fmx_linear_t* l, fmx_linear_plan_t* p) {
  p->block_tiles = p->spare_tiles = 1;
  p->depth = STREAM_DEPTH;
  p->tile_inputs = p->inputs;
  p->keeps_inputs = p->keeps_weights = true;
  if (p->tokens > p->tile_tokens && fits(trial, l, p)) return true;

  p->keeps_weights = false;
  p->tile_inputs = fmx_min(p->inputs, 2 * p->tile_outputs);
  for (; p->depth != 0; --p->depth) {
    if (find_block(trial, l, p, true) || find_block(trial, l, p, false)) return true;
  }
  return false;
}

bool fmx_plan_linear(fmx_stream_t* s, const fmx_linear_t* linear, fmx_linear_plan_t* plan) {
  fmx_budget_t budget = fmx_trial_budget(s);
  plan->tile_outputs = fmx_min(plan->outputs, s->caps.array2d_rows);
  plan->tile_tokens = fmx_min(plan->tokens, s->caps.array2d_cols);
  while (!find_reuse(&budget, linear, plan)) {
    if (plan->tile_outputs == 1 && plan->tile_tokens == 1) {
      fmx_budget_refuse(&budget, linear->label, 1, 1);
      return false;
    }
    uint64_t* side =
        plan->tile_tokens >= plan->tile_outputs ? &plan->tile_tokens : &plan->tile_outputs;
    *side = fmx_tiles(*side, 2);
  }
  budget = fmx_real_budget(s);
  take_linear(&budget, linear, plan);
  return true;
}
