#include "recompute.h"

#include <float.h>

typedef struct {
  fmx_stream_t* s;
  uint64_t tokens, size;
  fmx_loop_t head;
} shape_t;

/* The tile of `loop` in the current head: tokens × features. */
static fmx_view_t in_dram(const shape_t* x, fmx_tensor_t tensor, fmx_loop_t loop) {
  fmx_view_t view = fmx_tensor_view(tensor, loop.size, fmx_fixed(x->size), (int64_t)x->size, 1);
  view = fmx_moved(view, fmx_start(x->head), (int64_t)(x->tokens * x->size));
  return fmx_from(view, fmx_start(loop), fmx_affine(0));
}

static fmx_view_t load(const shape_t* x, const char* label, fmx_buffer_t ring, fmx_view_t from) {
  const fmx_view_t slot = fmx_next_slot(x->s, ring, from.rows, from.cols);
  fmx_load(x->s, label, slot, from);
  return slot;
}

void build_recomputing_attention(fmx_stream_t* s, uint64_t heads, uint64_t tokens, uint64_t size,
                                 float scale) {
  const uint64_t rows = fmx_stream_caps(s)->array2d_rows;
  const uint64_t cols = fmx_stream_caps(s)->array2d_cols;
  const uint64_t slots = fmx_stream_caps(s)->tile_slots;
  const fmx_dtype_t fp32 = FMX_DTYPE_FP32;
  const fmx_view_t zero = fmx_constant(0);
  const fmx_tensor_t q = fmx_tensor(s, "Q", (fmx_location_t){0, 0}, fp32, heads * tokens * size);
  const fmx_tensor_t k = fmx_tensor(s, "K", (fmx_location_t){1, 0}, fp32, heads * tokens * size);
  const fmx_tensor_t v = fmx_tensor(s, "V", (fmx_location_t){2, 0}, fp32, heads * tokens * size);
  const fmx_tensor_t out = fmx_tensor(s, "O", (fmx_location_t){3, 0}, fp32, heads * tokens * size);

  /* The last argument is a ring's depth, which decides how much can overlap. */
  const fmx_buffer_t query_ring = fmx_buffer(s, "q", FMX_SPACE_GLOBAL, fp32, size, cols, 2);
  const fmx_buffer_t key_ring = fmx_buffer(s, "kv", FMX_SPACE_GLOBAL, fp32, rows, size, 6);
  const fmx_buffer_t av_ring = fmx_buffer(s, "av", FMX_SPACE_GLOBAL, fp32, size, cols, 2);
  const fmx_buffer_t row_ring = fmx_buffer(s, "row", FMX_SPACE_LINK, fp32, 1, cols, 12);
  const fmx_buffer_t total_ring = fmx_buffer(s, "total", FMX_SPACE_LINK, fp32, 1, cols, 2);
  const fmx_buffer_t tiles = fmx_buffer(s, "tile", FMX_SPACE_TILE, fp32, rows, cols, slots);

  const shape_t x = {s, tokens, size, fmx_loop(s, heads, 1)};
  const fmx_loop_t p = fmx_loop(s, tokens, cols);
  const fmx_view_t queries = load(&x, "load Q", query_ring, fmx_transposed(in_dram(&x, q, p)));
  const fmx_view_t gm = fmx_next_slot(s, total_ring, fmx_fixed(1), p.size);
  const fmx_view_t av = fmx_next_slot(s, av_ring, fmx_fixed(size), p.size);
  fmx_copy(s, "GM", gm, fmx_constant(-FLT_MAX));

  fmx_loop_t m = fmx_loop(s, tokens, rows);
  fmx_view_t qk = fmx_next_slot(s, tiles, m.size, p.size);
  const fmx_view_t lm = fmx_next_slot(s, row_ring, fmx_fixed(1), p.size);
  fmx_matmul(s, "QK", qk, load(&x, "load K", key_ring, in_dram(&x, k, m)), queries, zero);
  fmx_reduce_max(s, "LM", lm, qk, fmx_constant(-FLT_MAX));
  fmx_max(s, "GM", gm, gm, lm);
  fmx_end(s);

  const fmx_view_t sd = fmx_next_slot(s, row_ring, fmx_fixed(1), p.size);
  fmx_copy(s, "SD", sd, zero);
  fmx_copy(s, "SNV", av, zero);
  m = fmx_loop(s, tokens, rows);
  qk = fmx_next_slot(s, tiles, m.size, p.size);
  fmx_matmul(s, "QK", qk, load(&x, "load K", key_ring, in_dram(&x, k, m)), queries, zero);
  fmx_exp(s, "SN", qk, qk, gm, scale);
  fmx_reduce_sum(s, "SD", sd, qk, sd);
  fmx_matmul(s, "SNV", av, fmx_transposed(load(&x, "load V", key_ring, in_dram(&x, v, m))), qk, av);
  fmx_end(s);

  fmx_divide(s, "AV", av, av, sd);
  fmx_store(s, "store AV", fmx_transposed(in_dram(&x, out, p)), av);
  fmx_end(s); /* p */
  fmx_end(s); /* head */
}
