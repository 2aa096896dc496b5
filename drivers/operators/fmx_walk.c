#include "operators/fmx_walk.h"

#include "builder/fmx_math.h"

void fmx_walk(fmx_stream_t* s, fmx_walk_t* walk, uint64_t extent, uint64_t step) {
  *walk =
      (fmx_walk_t){.extent = extent, .count = fmx_tiles(extent, step), .size = fmx_fixed(extent)};
  if (walk->count <= 1) return;
  walk->loop = fmx_loop(s, extent, step);
  walk->size = walk->loop.size;
}

void fmx_walk_within(fmx_stream_t* s, fmx_walk_t* walk, const fmx_walk_t* outer, uint64_t step) {
  const uint64_t most = outer->size.most;
  if (outer->size.loop == 0) {
    fmx_walk(s, walk, most, step);
  } else if (most <= step) {
    *walk = (fmx_walk_t){.count = 1, .size = outer->size};
  } else {
    fmx_affine_t left = fmx_affine((int64_t)outer->extent);
    fmx_add_start(&left, outer, -1);
    walk->count = fmx_tiles(most, step);
    walk->loop = fmx_loop_clamped(s, left, most, step);
    walk->size = walk->loop.size;
  }
  walk->outer = outer;
  walk->extent = outer->extent;
}

void fmx_end_walk(fmx_stream_t* s, const fmx_walk_t* walk) {
  if (walk->count > 1) fmx_end(s);
}

void fmx_add_index(fmx_affine_t* value, const fmx_walk_t* walk, int64_t factor) {
  if (walk->count > 1) *value = fmx_plus_index(*value, walk->loop, factor);
}

void fmx_add_inner_start(fmx_affine_t* value, const fmx_walk_t* walk, int64_t factor) {
  if (walk->count > 1) fmx_add_index(value, walk, factor * walk->loop.step);
}

void fmx_add_start(fmx_affine_t* value, const fmx_walk_t* walk, int64_t factor) {
  for (; walk != NULL; walk = walk->outer) fmx_add_inner_start(value, walk, factor);
}
