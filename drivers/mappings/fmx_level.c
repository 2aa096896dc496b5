#include "mappings/fmx_level.h"

#include "builder/fmx_math.h"

static fmx_level_t left_out(fmx_size_t size, uint64_t step) {
  return (fmx_level_t){.loop = {.step = (int64_t)step, .size = size}, .iterations = 1};
}

static bool is_always_whole(fmx_size_t size) { return size.loop == 0 || size.most == 1; }

fmx_level_t fmx_open_level(fmx_stream_t* s, uint64_t extent, uint64_t step) {
  if (extent <= step) return left_out(fmx_fixed(extent), step);
  return (fmx_level_t){fmx_loop(s, extent, step), fmx_tiles(extent, step), true};
}

fmx_level_t fmx_open_within(fmx_stream_t* s, fmx_size_t whole, const fmx_affine_t* left,
                            uint64_t step) {
  if (is_always_whole(whole)) return fmx_open_level(s, whole.most, step);
  if (whole.most <= step) return left_out(whole, step);
  return (fmx_level_t){fmx_loop_clamped(s, *left, whole.most, step), fmx_tiles(whole.most, step),
                       true};
}

fmx_level_t fmx_open_multiple(fmx_stream_t* s, fmx_size_t whole, const fmx_affine_t* left,
                              uint64_t factor) {
  const uint64_t most = whole.most * factor;
  if (is_always_whole(whole)) return left_out(fmx_fixed(most), most);
  if (factor == 1) return left_out(whole, most);
  const fmx_affine_t extent = fmx_plus(fmx_affine(0), *left, (int64_t)factor);
  return (fmx_level_t){fmx_loop_clamped(s, extent, most, most), 1, true};
}

void fmx_close_level(fmx_stream_t* s, fmx_level_t* level) {
  if (level->is_open) fmx_end(s);
  level->is_open = false;
}

void fmx_add_level_index(fmx_affine_t* value, const fmx_level_t* level, int64_t factor) {
  if (level->is_open) *value = fmx_plus_index(*value, level->loop, factor);
}

void fmx_add_level_start(fmx_affine_t* value, const fmx_level_t* level, int64_t factor) {
  if (level->is_open) *value = fmx_plus(*value, fmx_start(level->loop), factor);
}

bool fmx_when_first(fmx_stream_t* s, const fmx_level_t* level) {
  if (level->is_open) fmx_if_first(s, level->loop);
  return level->is_open;
}
