/* The loops: t2 over blocks of tokens, n1 over tiles of outputs, k1 over tiles of inputs, t1 over
 * the block's tiles. A tile of outputs stays in its tile slot until all inputs are summed. */
#include "encoder/fmx_linear_plan.h"

typedef struct layer {
  fmx_stream_t* s;
  const fmx_linear_t* l;
  fmx_linear_plan_t p;
  fmx_tensor_t weights, bias;
  fmx_loop_t t2, n1, k1, t1;
} layer_t;

static void for_token_tiles(layer_t* y) {
  const fmx_affine_t left = fmx_plus(fmx_affine((int64_t)y->p.tokens), fmx_start(y->t2), -1);
  y->t1 = fmx_loop_clamped(y->s, left, y->t2.size.most, y->p.tile_tokens);
}

static fmx_affine_t token_start(const layer_t* y) {
  return fmx_plus(fmx_start(y->t2), fmx_start(y->t1), 1);
}

static fmx_affine_t token_tile(const layer_t* y) {
  return fmx_plus_index(fmx_index(y->t1), y->t2, (int64_t)y->p.block_tiles);
}

/* Loads a tile into its own slot in the first iteration of `reuse`, or without that, each time. */
static fmx_view_t load_tile(const layer_t* y, const char* label, fmx_buffer_t buffer,
                            fmx_view_t from, const fmx_loop_t* reuse, fmx_affine_t line) {
  if (reuse == NULL) {
    const fmx_view_t tile = fmx_next_slot(y->s, buffer, from.rows, from.cols);
    fmx_load(y->s, label, tile, from);
    return tile;
  }
  const int64_t input_tiles = (int64_t)fmx_tiles(y->p.inputs, y->p.tile_inputs);
  const fmx_view_t tile = fmx_in_slot(fmx_view(buffer, from.rows, from.cols),
                                      fmx_plus(fmx_index(y->k1), line, input_tiles));
  fmx_if_first(y->s, *reuse);
  fmx_load(y->s, label, tile, from);
  fmx_end(y->s);
  return tile;
}

static fmx_view_t load_weights(const layer_t* y) {
  const fmx_view_t from =
      fmx_from(fmx_tensor_view(y->weights, y->n1.size, y->k1.size, (int64_t)y->p.inputs, 1),
               fmx_start(y->n1), fmx_start(y->k1));
  return load_tile(y, "load weights", y->p.weights, from, y->p.keeps_weights ? &y->t2 : NULL,
                   fmx_index(y->n1));
}

static fmx_view_t load_inputs(const layer_t* y) {
  const fmx_view_t from = fmx_part_of(y->l->in, fmx_view(y->p.in, y->k1.size, y->t1.size),
                                      fmx_start(y->k1), token_start(y));
  return load_tile(y, "load activations", y->p.in, from, y->p.keeps_inputs ? &y->n1 : NULL,
                   token_tile(y));
}

static fmx_view_t load_bias(const layer_t* y) {
  if (!y->l->e->biases) return fmx_constant(0);
  const fmx_view_t from =
      fmx_moved(fmx_tensor_view(y->bias, y->n1.size, fmx_fixed(1), 1, 1), fmx_start(y->n1), 1);
  return load_tile(y, "load weights", y->p.bias, from, NULL, fmx_affine(0));
}

static fmx_view_t product(const layer_t* y) {
  const int64_t block_tiles = (int64_t)y->p.block_tiles;
  const int64_t output_tiles = (int64_t)fmx_tiles(y->p.outputs, y->p.tile_outputs);
  const fmx_affine_t step = fmx_plus_index(fmx_index(y->n1), y->t2, output_tiles);
  return fmx_in_slot(fmx_view(y->p.tile, y->n1.size, y->t1.size),
                     fmx_plus(fmx_index(y->t1), step, block_tiles));
}

static fmx_view_t norm_input(const layer_t* y, fmx_size_t rows) {
  return fmx_in_slot(fmx_view(y->p.norm.in, rows, y->t1.size), token_tile(y));
}

static void multiply(layer_t* y) {
  fmx_stream_t* s = y->s;
  const fmx_view_t bias = load_bias(y);
  y->k1 = fmx_loop(s, y->p.inputs, y->p.tile_inputs);
  const fmx_view_t weights = load_weights(y);
  for_token_tiles(y);
  const fmx_view_t in = load_inputs(y);
  fmx_if_first(s, y->k1);
  fmx_matmul(s, y->l->label, product(y), weights, in, bias);
  fmx_else(s);
  fmx_matmul(s, y->l->label, product(y), weights, in, product(y));
  fmx_end(s);
  fmx_end(s);
  fmx_end(s);
}

static void activate(const layer_t* y, fmx_view_t d, fmx_view_t a) {
  const fmx_activation_t activation = y->l->e->activation;
  if (activation == FMX_ACTIVATION_RELU) {
    fmx_max(y->s, "activation", d, a, fmx_constant(0));
  } else {
    (activation == FMX_ACTIVATION_GELU ? fmx_gelu : fmx_gelu_tanh)(y->s, "activation", d, a);
  }
}

/* The steps run in the tile slot if its PEs can take them, and else on the 1D array. */
static void finish_tile(const layer_t* y) {
  fmx_stream_t* s = y->s;
  const fmx_linear_t* l = y->l;
  const fmx_activations_t* other = l->gate != NULL ? l->gate : l->residual;
  const fmx_view_t tile = product(y);
  const fmx_view_t out = l->norm != NULL
                             ? fmx_from(norm_input(y, tile.rows), fmx_start(y->n1), fmx_affine(0))
                             : fmx_next_slot(s, y->p.out, tile.rows, tile.cols);
  const bool on_1d = y->p.work.depth != 0 && (l->activates || other != NULL);
  const fmx_view_t work = on_1d ? fmx_next_slot(s, y->p.work, tile.rows, tile.cols) : tile;
  const fmx_view_t last = on_1d ? out : tile;

  if (on_1d) fmx_copy(s, l->label, work, tile);
  if (l->activates) activate(y, other != NULL ? work : last, work);
  if (other != NULL) {
    const fmx_view_t from = fmx_part_of(other, tile, fmx_start(y->n1), token_start(y));
    const fmx_view_t loaded =
        load_tile(y, "load activations", y->p.other, from, NULL, fmx_affine(0));
    if (l->gate != NULL) {
      fmx_multiply(s, "gate", last, work, loaded);
    } else {
      fmx_add(s, "residual", last, work, loaded);
    }
  }
  if (!on_1d) fmx_copy(s, l->label, out, tile);
  if (l->norm == NULL) {
    fmx_store(s, "store activations", fmx_part_of(l->out, out, fmx_start(y->n1), token_start(y)),
              out);
  }
}

void fmx_build_linear(fmx_stream_t* s, const fmx_linear_t* linear) {
  const fmx_encoder_t* e = linear->e;
  const uint64_t matrices = linear->weight == FMX_WEIGHT_Q ? 3 : 1;
  const fmx_placement_t shape = fmx_encoder_weight(e, linear->weight, linear->layer);
  layer_t y = {
      .s = s,
      .l = linear,
      .p = {.outputs = matrices * shape.rows, .inputs = shape.cols, .tokens = fmx_all_tokens(e)}};
  const uint32_t mark = fmx_mark(s);
  if (!fmx_plan_linear(s, linear, &y.p)) return;
  y.weights = fmx_weight_tensor(s, e, linear->weight, linear->layer, matrices);
  if (e->biases) {
    y.bias = fmx_weight_tensor(s, e, (fmx_weight_t)(linear->weight + 1), linear->layer, matrices);
  }
  if (linear->norm != NULL) fmx_load_norm_parameters(s, linear->norm, &y.p.norm);

  y.t2 = fmx_loop(s, y.p.tokens, y.p.block_tiles * y.p.tile_tokens);
  y.n1 = fmx_loop(s, y.p.outputs, y.p.tile_outputs);
  multiply(&y);
  for_token_tiles(&y);
  finish_tile(&y);
  fmx_end(s);
  fmx_end(s); /* n1 */
  if (linear->norm != NULL) {
    for_token_tiles(&y);
    fmx_normalize(s, linear->norm, &y.p.norm, norm_input(&y, fmx_fixed(y.p.outputs)),
                  token_start(&y));
    fmx_end(s);
  }
  fmx_end(s); /* t2 */
  fmx_release(s, mark);
}
