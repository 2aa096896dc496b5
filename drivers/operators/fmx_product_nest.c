/* A product's commands. The loops: t2 over blocks of tokens, n2 over groups of outputs, k1 over
 * tiles of inputs, n1 over the group's tiles and t1 over the block's. */
#include "builder/fmx_when.h"
#include "operators/fmx_product.h"

typedef struct product_nest {
  const fmx_product_t* p;
  const fmx_grid_t* g;
  fmx_stream_t* s;
  fmx_walk_t t2, n2, k1, n1, t1;
  fmx_view_t weights, start; /* the current tile's, and its bias */
} product_nest_t;

/* Numbers the iterations of the grid's loops, t2 and `inner`, outermost first, to go round a ring.
 * `inner` ends with NULL. */
static void number_slots(const product_nest_t* y, fmx_view_t* view, const fmx_buffer_t* ring,
                         const fmx_walk_t* const* inner) {
  const uint64_t depth = fmx_at_least(ring->depth, 1);
  uint32_t levels = y->g->axes + 1;
  while (inner[levels - y->g->axes - 1] != NULL) ++levels;
  for (uint64_t turn = 1 % depth; levels-- != 0;) {
    const fmx_walk_t* walk = levels < y->g->axes    ? &y->g->walks[levels]
                             : levels == y->g->axes ? &y->t2
                                                    : inner[levels - y->g->axes - 1];
    fmx_add_index(&view->slot, walk, (int64_t)turn);
    turn = walk->count % depth * turn % depth;
  }
}

#define SET_SLOT(y, view, ring, rows, cols, ...) \
  (fmx_set_view(view, ring, rows, cols),         \
   number_slots(y, view, ring, (const fmx_walk_t* const[]){__VA_ARGS__}))

FMX_OWN_FRAME static void load_weights(product_nest_t* y) {
  const fmx_product_t* p = y->p;
  fmx_affine_t is_first = {0};
  if (p->tiling.keeps_weights) {
    const int64_t input_tiles = (int64_t)y->k1.count;
    fmx_set_view(&y->weights, &p->weights, y->n1.size, y->k1.size);
    fmx_add_index(&y->weights.slot, &y->n2, input_tiles * (int64_t)y->n1.count);
    fmx_add_index(&y->weights.slot, &y->n1, input_tiles);
    fmx_add_index(&y->weights.slot, &y->k1, 1);
    fmx_add_index(&is_first, &y->t2, -1);
    for (uint32_t axis = 0; axis < y->g->axes; ++axis) {
      if (!fmx_grid_moves(y->g, FMX_ROLE_WEIGHT)) fmx_add_index(&is_first, &y->g->walks[axis], -1);
    }
  } else {
    fmx_set_next_slot(y->s, &y->weights, &p->weights, y->n1.size, y->k1.size);
  }
  const bool is_conditional = fmx_when(y->s, &is_first);
  fmx_grid_move(y->g, "load weights", &y->weights, FMX_ROLE_WEIGHT, &y->n1, &y->k1);
  fmx_end_when(y->s, is_conditional);
}

/* Opens a condition for the first tile of inputs, if there are others. */
static bool if_first_inputs(const product_nest_t* y) {
  if (y->k1.count > 1) fmx_if_first(y->s, y->k1.loop);
  return y->k1.count > 1;
}

static void find_start(product_nest_t* y) {
  const fmx_product_t* p = y->p;
  if (!fmx_grid_has(y->g, FMX_ROLE_BIAS)) {
    fmx_set_constant(&y->start, 0);
  } else if (p->keeps_bias) {
    fmx_set_view(&y->start, &p->bias, y->n1.size, fmx_fixed(1));
    fmx_add_start(&y->start.offset, &y->n1, 1);
  } else {
    const bool is_conditional = if_first_inputs(y);
    fmx_grid_load_next(y->g, "load weights", &y->start, &p->bias, FMX_ROLE_BIAS, &y->n1, NULL);
    fmx_end_when(y->s, is_conditional);
  }
}

/* Kept inputs lie round their ring in the order of their loads, so that the next block's can follow
 * the last use of this block's. */
static void load_inputs(const product_nest_t* y, fmx_view_t* in) {
  const fmx_product_t* p = y->p;
  fmx_affine_t is_first = {0};
  fmx_add_index(&is_first, &y->n1, -1);
  if (p->tiling.keeps_inputs) {
    fmx_add_index(&is_first, &y->n2, -1);
    SET_SLOT(y, in, &p->in, y->k1.size, y->t1.size, &y->k1, &y->t1, NULL);
  } else {
    SET_SLOT(y, in, &p->in, y->k1.size, y->t1.size, &y->n2, &y->k1, &y->t1, NULL);
  }
  const bool is_conditional = fmx_when(y->s, &is_first);
  fmx_grid_move(y->g, "load activations", in, FMX_ROLE_IN, &y->k1, &y->t1);
  fmx_end_when(y->s, is_conditional);
}

static void set_tile(const product_nest_t* y, fmx_view_t* tile) {
  SET_SLOT(y, tile, &y->p->tile, y->n1.size, y->t1.size, &y->n2, &y->n1, &y->t1, NULL);
}

FMX_OWN_FRAME static void multiply(const product_nest_t* y) {
  fmx_view_t in, tile;
  load_inputs(y, &in);
  set_tile(y, &tile);
  const bool has_others = if_first_inputs(y);
  FMX_OPERATE(y->s, MATMUL, y->p->label, &tile, &y->weights, &in, &y->start);
  if (!has_others) return;
  fmx_else(y->s);
  FMX_OPERATE(y->s, MATMUL, y->p->label, &tile, &y->weights, &in, &tile);
  fmx_end(y->s);
}

static void activate(const product_nest_t* y, const fmx_view_t* d, const fmx_view_t* sum,
                     const fmx_view_t* tile) {
  const fmx_product_t* p = y->p;
  fmx_view_t work;
  if (p->needs.uses_work) fmx_set_next_slot(y->s, &work, &p->work, sum->rows, sum->cols);
  const fmx_view_t* const places[FMX_PLACE_COUNT] = {
      [FMX_PLACE_A] = sum,
      [FMX_PLACE_HEAVY] = fmx_has_extended_pes(y->s) ? tile : &work,
      [FMX_PLACE_WORK] = &work,
      [FMX_PLACE_OUT] = d};
  fmx_apply_function(y->s, "activation", p->activation, places);
}

/* Each step leaves its result in `sum`, but the last in `last`. */
static void apply_steps(const product_nest_t* y, const fmx_view_t* last, const fmx_view_t* sum,
                        const fmx_view_t* tile) {
  const fmx_product_t* p = y->p;
  const bool adds = fmx_grid_has(y->g, FMX_ROLE_RESIDUAL);
  const bool gates = fmx_grid_has(y->g, FMX_ROLE_GATE);
  fmx_view_t other;
  if (p->scale != 1) {
    fmx_set_constant(&other, p->scale);
    FMX_OPERATE(y->s, MULTIPLY, p->label, adds ? sum : last, sum, &other);
  }
  if (p->activation != FMX_FUNCTION_COPY) activate(y, adds || gates ? sum : last, sum, tile);
  if (gates) {
    fmx_grid_load_next(y->g, "load activations", &other, &p->gate, FMX_ROLE_GATE, &y->n1, &y->t1);
    FMX_OPERATE(y->s, MULTIPLY, "gate", adds ? sum : last, sum, &other);
  }
  if (adds) {
    fmx_grid_load_next(y->g, "load activations", &other, &p->residual, FMX_ROLE_RESIDUAL, &y->n1,
                       &y->t1);
    FMX_OPERATE(y->s, ADD, "residual", last, sum, &other);
  }
}

FMX_OWN_FRAME static void finish_tile(const product_nest_t* y) {
  const fmx_product_t* p = y->p;
  fmx_view_t tile, sum, out;
  set_tile(y, &tile);
  if (p->tiling.fuses_norm) {
    SET_SLOT(y, &out, &p->norm_in, tile.rows, tile.cols, &y->t1, NULL);
    fmx_add_start(&out.offset, &y->n1, out.row_stride);
  } else {
    fmx_set_next_slot(y->s, &out, &p->out, tile.rows, tile.cols);
  }
  if (fmx_finishes_on_1d(p)) {
    fmx_set_next_slot(y->s, &sum, &p->sum, tile.rows, tile.cols);
    FMX_OPERATE(y->s, COPY, p->label, &sum, &tile);
    apply_steps(y, &out, &sum, &tile);
  } else {
    apply_steps(y, &tile, &tile, &tile);
    FMX_OPERATE(y->s, COPY, p->label, &out, &tile);
  }
  if (p->tiling.fuses_norm) return;
  fmx_grid_move(y->g, "store activations", &out, fmx_product_out_role(p), &y->n1, &y->t1);
}

static void compute_group(product_nest_t* y) {
  fmx_stream_t* s = y->s;
  const fmx_product_tiling_t* t = &y->p->tiling;
  const bool splits_inputs = fmx_splits_inputs(y->p);
  fmx_walk(s, &y->k1, y->p->inputs, t->inputs);
  fmx_walk_within(s, &y->n1, &y->n2, t->outputs);
  load_weights(y);
  find_start(y);
  fmx_walk_within(s, &y->t1, &y->t2, t->tokens);
  multiply(y);
  if (splits_inputs) {
    fmx_end_walk(s, &y->t1);
    fmx_end_walk(s, &y->n1);
    fmx_end_walk(s, &y->k1);
    fmx_walk_within(s, &y->n1, &y->n2, t->outputs);
    fmx_walk_within(s, &y->t1, &y->t2, t->tokens);
  }
  finish_tile(y);
  fmx_end_walk(s, &y->t1);
  fmx_end_walk(s, &y->n1);
}

static void normalize_block(product_nest_t* y) {
  const fmx_product_t* p = y->p;
  fmx_view_t whole;
  fmx_walk_within(y->s, &y->t1, &y->t2, p->tiling.tokens);
  SET_SLOT(y, &whole, &p->norm_in, fmx_fixed(p->outputs), y->t1.size, &y->t1, NULL);
  fmx_emit_row_tile(&p->norm, &whole, &y->t1);
  fmx_end_walk(y->s, &y->t1);
}

void fmx_emit_product(fmx_product_t* p) {
  fmx_stream_t* s = p->g.s;
  const fmx_product_tiling_t* t = &p->tiling;
  product_nest_t y = {.p = p, .g = &p->g, .s = s};
  fmx_budget_t budget = fmx_real_budget(s);
  fmx_grid_begin(&p->g);
  fmx_take_product_buffers(&budget, p);
  if (fmx_grid_has(y.g, FMX_ROLE_BIAS) && p->keeps_bias) {
    fmx_walk(s, &y.n1, p->outputs, p->outputs);
    fmx_grid_load_next(y.g, "load weights", &y.start, &p->bias, FMX_ROLE_BIAS, &y.n1, NULL);
  }
  if (t->fuses_norm) fmx_load_row_parameters(&p->norm);

  fmx_grid_open_loops(&p->g);
  fmx_walk(s, &y.t2, p->tokens, (uint64_t)t->block_tiles * t->tokens);
  fmx_walk(s, &y.n2, p->outputs, (uint64_t)t->group_tiles * t->outputs);
  compute_group(&y);
  fmx_end_walk(s, &y.n2);
  if (t->fuses_norm) normalize_block(&y);
  fmx_end_walk(s, &y.t2);
  fmx_grid_end(&p->g);
}
