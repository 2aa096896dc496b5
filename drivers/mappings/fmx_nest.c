#include "mappings/fmx_nest.h"

/* K and V keep the orientation that they have in DRAM: a product reads them with any strides. */
static bool is_feature_major(const fmx_head_tensor_t* tensor) {
  return tensor->token_stride < tensor->feature_stride;
}

static fmx_buffer_t take_key_tiles(fmx_nest_t* n, fmx_budget_t* budget, const char* name,
                                   const fmx_head_tensor_t* tensor, uint64_t features) {
  const bool turned = is_feature_major(tensor);
  return fmx_take(budget, name, n->a.dtype, turned ? features : n->tiling.keys,
                  turned ? n->tiling.keys : features, n->tiling.depth);
}

void fmx_take_nest_buffers(fmx_nest_t* n, fmx_budget_t* budget) {
  const fmx_attention_t* a = &n->a;
  const fmx_tiling_t* t = &n->tiling;
  n->tile = fmx_take_tile_slots(budget, "tile", t->keys, t->queries, t->tile_slots);
  n->q = fmx_take(budget, "q", a->dtype, a->key_size, t->queries, t->block_tiles);
  n->k = take_key_tiles(n, budget, "k", &a->k, a->key_size);
  n->v = take_key_tiles(n, budget, "v", &a->v, a->value_size);
  n->out = fmx_take(budget, "out", a->dtype, a->value_size, t->queries, t->depth);
  if (a->mask.kind != FMX_MASK_NONE) {
    n->mask = fmx_take(budget, "mask", n->tensors.mask.tensor.dtype,
                       a->mask.key_stride != 0 ? t->keys : 1,
                       a->mask.query_stride != 0 ? t->queries : 1, t->depth);
  }
  if (a->distance_bias.present) {
    n->distance_bias = fmx_take(budget, "bias", a->dtype, 1, t->keys + t->queries - 1, t->depth);
  }
}

/* Tokens × features of the current batch entry. */
static fmx_view_t in_dram(const fmx_nest_t* n, fmx_tensor_part_t part,
                          const fmx_head_tensor_t* layout, fmx_affine_t head, fmx_affine_t token,
                          fmx_size_t tokens, uint64_t features) {
  fmx_view_t view = fmx_tensor_view(part.tensor, tokens, fmx_fixed(features),
                                    (int64_t)layout->token_stride, (int64_t)layout->feature_stride);
  view = fmx_moved(view, fmx_affine((int64_t)part.first), 1);
  view = fmx_moved(view, n->batch, (int64_t)layout->batch_stride);
  view = fmx_moved(view, head, (int64_t)layout->head_stride);
  return fmx_from(view, token, fmx_affine(0));
}

static void store_output_at(fmx_nest_t* n, fmx_affine_t query, fmx_size_t queries) {
  const uint64_t features = n->a.value_size;
  const fmx_view_t out = in_dram(n, n->tensors.out, &n->a.out, n->head, query, queries, features);
  fmx_store(n->s, "store AV", fmx_transposed(out), fmx_view(n->out, fmx_fixed(features), queries));
}

static void store_zeros(fmx_nest_t* n, uint64_t queries) {
  fmx_copy(n->s, "AV", fmx_next_slot(n->s, n->out, fmx_fixed(n->out.rows), fmx_fixed(n->out.cols)),
           fmx_constant(0));
  fmx_for_batches(n);
  fmx_for_heads(n);
  const fmx_loop_t p = fmx_loop(n->s, queries, n->tiling.queries);
  store_output_at(n, fmx_start(p), p.size);
  fmx_end(n->s);
  fmx_end_heads(n);
  fmx_end(n->s);
}

bool fmx_next_batches(fmx_nest_t* n) {
  const fmx_attention_t* a = &n->a;
  while ((n->first_batch += n->batches) < a->batch && fmx_stream_status(n->s) != FMX_ERROR_LIMIT) {
    const uint64_t* lengths = a->key_lengths != NULL ? a->key_lengths + n->first_batch : NULL;
    const uint64_t batches_left = a->batch - n->first_batch;
    n->batches = lengths != NULL ? 1 : batches_left;
    while (n->batches < batches_left && lengths[n->batches] == lengths[0]) ++n->batches;
    n->keys = lengths != NULL ? fmx_min(lengths[0], n->most_keys) : n->most_keys;

    const bool starts_late = a->causal == FMX_CAUSAL_BOTTOM_RIGHT && a->queries > a->keys;
    n->first_query = n->keys == 0 ? a->queries : starts_late ? a->queries - a->keys : 0;
    n->queries = a->queries - n->first_query;
    if (n->first_query != 0) store_zeros(n, n->first_query);
    if (n->queries != 0) return true;
  }
  return false;
}

void fmx_for_batches(fmx_nest_t* n) {
  n->batch = fmx_plus_index(fmx_affine((int64_t)n->first_batch), fmx_loop(n->s, n->batches, 1), 1);
}

void fmx_for_heads(fmx_nest_t* n) {
  const uint64_t sharing = n->a.heads / n->a.kv_heads;
  n->head = n->kv_head = fmx_index(fmx_loop(n->s, n->a.kv_heads, 1));
  if (sharing > 1) {
    n->head = fmx_plus(fmx_index(fmx_loop(n->s, sharing, 1)), n->kv_head, (int64_t)sharing);
  }
}

void fmx_end_heads(fmx_nest_t* n) {
  if (n->a.heads > n->a.kv_heads) fmx_end(n->s);
  fmx_end(n->s);
}

void fmx_for_blocks(fmx_nest_t* n) {
  n->p2 = fmx_loop(n->s, n->queries, n->tiling.block_tiles * n->tiling.queries);
}

void fmx_for_each_block(fmx_nest_t* n) {
  fmx_for_batches(n);
  fmx_for_heads(n);
  fmx_for_blocks(n);
}

void fmx_end_each_block(fmx_nest_t* n) {
  fmx_end(n->s);
  fmx_end_heads(n);
  fmx_end(n->s);
}

void fmx_for_keys(fmx_nest_t* n) { n->m1 = fmx_loop(n->s, n->keys, n->tiling.keys); }

/* The last key that the run's first query sees. */
static int64_t first_diagonal(const fmx_nest_t* n) {
  const bool looks_ahead = n->a.causal == FMX_CAUSAL_BOTTOM_RIGHT && n->a.keys > n->a.queries;
  return looks_ahead ? (int64_t)(n->a.keys - n->a.queries) : 0;
}

void fmx_for_visible_keys(fmx_nest_t* n) {
  if (n->a.causal == FMX_CAUSAL_NONE) {
    fmx_for_keys(n);
    return;
  }
  const fmx_affine_t end =
      fmx_plus(fmx_affine(first_diagonal(n) + n->p2.step), fmx_start(n->p2), 1);
  n->m1 = fmx_loop_clamped(n->s, end, n->keys, n->tiling.keys);
}

void fmx_for_query_tiles(fmx_nest_t* n) {
  const fmx_affine_t left = fmx_plus(fmx_affine((int64_t)n->queries), fmx_start(n->p2), -1);
  n->p1 = fmx_loop_clamped(n->s, left, n->p2.size.most, n->tiling.queries);
}

fmx_affine_t fmx_query_start(const fmx_nest_t* n) {
  return fmx_plus(fmx_start(n->p2), fmx_start(n->p1), 1);
}

fmx_affine_t fmx_tile_diagonal(const fmx_nest_t* n) {
  return fmx_plus(fmx_plus(fmx_affine(first_diagonal(n)), fmx_query_start(n), 1), fmx_start(n->m1),
                  -1);
}

fmx_view_t fmx_per_query(const fmx_nest_t* n, fmx_buffer_t buffer) {
  return fmx_in_slot(fmx_view(buffer, fmx_fixed(buffer.rows), n->p1.size), fmx_index(n->p1));
}

fmx_view_t fmx_next_per_query(fmx_nest_t* n, fmx_buffer_t buffer) {
  return fmx_next_slot(n->s, buffer, fmx_fixed(buffer.rows), n->p1.size);
}

fmx_view_t fmx_next_scores(fmx_nest_t* n, fmx_buffer_t buffer) {
  return fmx_next_slot(n->s, buffer, n->m1.size, n->p1.size);
}

static fmx_view_t load_key_tile(fmx_nest_t* n, const char* label, fmx_buffer_t buffer,
                                fmx_tensor_part_t part, const fmx_head_tensor_t* layout,
                                uint64_t features) {
  const fmx_view_t from =
      in_dram(n, part, layout, n->kv_head, fmx_start(n->m1), n->m1.size, features);
  const fmx_view_t source = is_feature_major(layout) ? fmx_transposed(from) : from;
  const fmx_view_t tile = fmx_next_slot(n->s, buffer, source.rows, source.cols);
  fmx_load(n->s, label, tile, source);
  return is_feature_major(layout) ? fmx_transposed(tile) : tile;
}

fmx_view_t fmx_load_keys(fmx_nest_t* n) {
  return load_key_tile(n, "load K", n->k, n->tensors.k, &n->a.k, n->a.key_size);
}

fmx_view_t fmx_load_values(fmx_nest_t* n) {
  return fmx_transposed(load_key_tile(n, "load V", n->v, n->tensors.v, &n->a.v, n->a.value_size));
}

static fmx_affine_t absolute_query(const fmx_nest_t* n) {
  return fmx_plus(fmx_affine((int64_t)n->first_query), fmx_query_start(n), 1);
}

fmx_view_t fmx_load_queries(fmx_nest_t* n) {
  const fmx_view_t q = fmx_per_query(n, n->q);
  fmx_if_first(n->s, n->m1);
  fmx_load(n->s, "load Q", q,
           fmx_transposed(in_dram(n, n->tensors.q, &n->a.q, n->head, absolute_query(n), n->p1.size,
                                  n->a.key_size)));
  fmx_end(n->s);
  return q;
}

void fmx_store_output(fmx_nest_t* n) { store_output_at(n, absolute_query(n), n->p1.size); }
