#include "encoder/fmx_norm.h"

static bool is_centred(const fmx_norm_step_t* step) { return step->e->norm == FMX_NORM_LAYER; }

bool fmx_norm_takes_a_tile_slot(const fmx_stream_t* s, const fmx_norm_step_t* step) {
  return is_centred(step) && (s->caps.features & FMX_FEATURE_EXTENDED_PE) != 0 &&
         fmx_free_tile_slots(s) > 2;
}

fmx_norm_buffers_t fmx_take_norm_buffers(fmx_budget_t* budget, const fmx_norm_step_t* step,
                                         bool with_tile_slot, uint64_t tokens, uint64_t in_depth) {
  const fmx_encoder_t* e = step->e;
  fmx_norm_buffers_t b = {0};
  b.in = fmx_take(budget, "norm_in", FMX_DTYPE_FP32, e->width, tokens, in_depth);
  b.parameters = fmx_take(budget, "norm_parameters", e->dtype, e->width, 1, 2);
  b.row = fmx_take_temporary(budget, "norm_row", 1, tokens, 2 * in_depth);
  b.out = fmx_take(budget, "norm_out", e->dtype, e->width, tokens, step->raw_out != NULL ? 2 : 1);
  if (step->keep != NULL) b.keep = fmx_take(budget, "keep", FMX_DTYPE_U8, 1, tokens, 1);
  if (with_tile_slot) {
    const uint64_t rows = fmx_min(e->width, budget->stream->caps.array2d_rows);
    b.tile = fmx_take_tile_slots(budget, "norm_tile", rows, tokens, 1);
  }
  return b;
}

/* The gain (0) or the bias (1), as a column. */
static fmx_view_t parameter(const fmx_norm_buffers_t* buffers, int which) {
  const fmx_buffer_t all = buffers->parameters;
  return fmx_in_slot(fmx_view(all, fmx_fixed(all.rows), fmx_fixed(1)), fmx_affine(which));
}

void fmx_load_norm_parameters(fmx_stream_t* s, const fmx_norm_step_t* step,
                              const fmx_norm_buffers_t* buffers) {
  for (int which = 0; which < (is_centred(step) ? 2 : 1); ++which) {
    const fmx_tensor_t from =
        fmx_weight_tensor(s, step->e, (fmx_weight_t)((int)step->gain + which), step->layer, 1);
    const fmx_view_t to = parameter(buffers, which);
    fmx_load(s, "load weights", to, fmx_tensor_view(from, to.rows, to.cols, 1, 1));
  }
}

static void sum_on_2d(fmx_stream_t* s, fmx_buffer_t slot, fmx_view_t sum, fmx_view_t in) {
  const fmx_loop_t d1 = fmx_loop(s, in.rows.most, slot.rows);
  const fmx_view_t tile = fmx_view(slot, d1.size, in.cols);
  in.rows = d1.size;
  fmx_copy(s, "norm", tile, fmx_from(in, fmx_start(d1), fmx_affine(0)));
  fmx_if_first(s, d1);
  fmx_reduce_sum(s, "norm", sum, tile, fmx_constant(0));
  fmx_else(s);
  fmx_reduce_sum(s, "norm", sum, tile, sum);
  fmx_end(s);
  fmx_end(s);
}

/* The mean goes first, because the mean of squares less the squared mean would cancel. */
static void centre(fmx_stream_t* s, const fmx_norm_buffers_t* buffers, fmx_view_t in) {
  const fmx_view_t mean = fmx_next_slot(s, buffers->row, fmx_fixed(1), in.cols);
  if (buffers->tile.depth != 0) {
    sum_on_2d(s, buffers->tile, mean, in);
  } else {
    fmx_reduce_sum(s, "norm", mean, in, fmx_constant(0));
  }
  fmx_divide(s, "norm", mean, mean, fmx_constant((float)in.rows.most));
  fmx_subtract(s, "norm", in, in, mean);
}

void fmx_normalize(fmx_stream_t* s, const fmx_norm_step_t* step, const fmx_norm_buffers_t* buffers,
                   fmx_view_t in, fmx_affine_t token) {
  const fmx_size_t one = fmx_fixed(1);
  if (step->raw_out != NULL) {
    const fmx_view_t raw = fmx_next_slot(s, buffers->out, in.rows, in.cols);
    fmx_copy(s, "residual", raw, in);
    fmx_store(s, "store activations", fmx_part_of(step->raw_out, raw, fmx_affine(0), token), raw);
  }
  if (is_centred(step)) centre(s, buffers, in);

  const fmx_view_t factor = fmx_next_slot(s, buffers->row, one, in.cols);
  const fmx_view_t out = fmx_next_slot(s, buffers->out, in.rows, in.cols);
  fmx_reduce_squares(s, "norm", factor, in, fmx_constant(0));
  fmx_multiply_add(s, "norm", factor, factor, fmx_constant(1 / (float)in.rows.most),
                   fmx_constant(step->e->norm_epsilon));
  fmx_rsqrt(s, "norm", factor, factor);
  fmx_multiply(s, "norm", in, in, factor);
  fmx_multiply_add(s, "norm", out, in, parameter(buffers, 0),
                   is_centred(step) ? parameter(buffers, 1) : fmx_constant(0));
  if (step->keep != NULL) {
    const fmx_view_t keep = fmx_next_slot(s, buffers->keep, one, in.cols);
    fmx_load(s, "load mask", keep,
             fmx_moved(fmx_tensor_view(*step->keep, one, in.cols, 0, 1), token, 1));
    fmx_multiply(s, "mask", out, out, keep);
  }
  fmx_store(s, "store activations", fmx_part_of(step->out, out, fmx_affine(0), token), out);
}
