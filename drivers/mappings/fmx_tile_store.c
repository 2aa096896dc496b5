#include "mappings/fmx_tile_store.h"

static uint64_t tiles_in_block(const fmx_nest_t* n) {
  return fmx_product(fmx_tiles(fmx_at_least(n->most_keys, 1), n->tiling.keys),
                     n->tiling.block_tiles);
}

static uint64_t store_depth(const fmx_nest_t* n) {
  return n->tiling.spills ? 2 * n->tiling.depth : tiles_in_block(n);
}

fmx_tile_store_t fmx_take_score_store(fmx_nest_t* n, fmx_budget_t* budget, const char* name) {
  const fmx_tiling_t* t = &n->tiling;
  return (fmx_tile_store_t){
      fmx_take(budget, name, t->score_dtype, t->keys, t->queries, store_depth(n)), true};
}

fmx_tile_store_t fmx_take_row_store(fmx_nest_t* n, fmx_budget_t* budget, const char* name) {
  return (fmx_tile_store_t){
      fmx_take(budget, name, FMX_DTYPE_FP32, 1, n->tiling.queries, store_depth(n)), false};
}

fmx_spill_t fmx_declare_spill(fmx_nest_t* n, const fmx_tile_store_t* store, const char* name,
                              const char* store_label, const char* load_label) {
  fmx_spill_t spill = {.store_label = store_label, .load_label = load_label};
  if (n->tiling.spills) {
    const fmx_buffer_t* buffer = &store->buffer;
    spill.tensor = fmx_scratch_tensor(n->s, name, &n->a.scratch, buffer->dtype,
                                      fmx_product(tiles_in_block(n), buffer->rows * buffer->cols));
  }
  return spill;
}

static fmx_affine_t tile_number(const fmx_nest_t* n) {
  return fmx_plus_index(fmx_index(n->p1), n->m1, (int64_t)n->tiling.block_tiles);
}

static fmx_view_t spilled(const fmx_nest_t* n, const fmx_tile_store_t* store, fmx_spill_t spill,
                          fmx_view_t tile) {
  return fmx_moved(fmx_tensor_view(spill.tensor, tile.rows, tile.cols, tile.row_stride, 1),
                   tile_number(n), (int64_t)(store->buffer.rows * store->buffer.cols));
}

fmx_view_t fmx_store_place(fmx_nest_t* n, const fmx_tile_store_t* store) {
  const fmx_size_t rows = store->has_key_rows ? n->m1.size : fmx_fixed(1);
  if (n->tiling.spills) return fmx_next_slot(n->s, store->buffer, rows, n->p1.size);
  return fmx_in_slot(fmx_view(store->buffer, rows, n->p1.size), tile_number(n));
}

void fmx_keep(fmx_nest_t* n, fmx_view_t tile, const fmx_tile_store_t* store, fmx_spill_t spill) {
  if (n->tiling.spills) fmx_store(n->s, spill.store_label, spilled(n, store, spill, tile), tile);
}

fmx_view_t fmx_fetch(fmx_nest_t* n, const fmx_tile_store_t* store, fmx_spill_t spill) {
  const fmx_view_t tile = fmx_store_place(n, store);
  if (n->tiling.spills) fmx_load(n->s, spill.load_label, tile, spilled(n, store, spill, tile));
  return tile;
}
