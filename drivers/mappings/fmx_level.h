/* A level of a loop nest. One that would run only once is left out of the stream. */
#ifndef FMX_LEVEL_H
#define FMX_LEVEL_H

#include <stdbool.h>

#include "builder/fmx_when.h"

typedef struct fmx_level {
  fmx_loop_t loop; /* its size and its step hold even if it was left out */
  uint64_t iterations;
  bool is_open;
} fmx_level_t;

fmx_level_t fmx_open_level(fmx_stream_t* s, uint64_t extent, uint64_t step);
/* Covers the current tile of an outer loop, which is `whole` or what is `left` of its extent. */
fmx_level_t fmx_open_within(fmx_stream_t* s, fmx_size_t whole, const fmx_affine_t* left,
                            uint64_t step);
/* Runs once, to give `factor` times such a tile's size. */
fmx_level_t fmx_open_multiple(fmx_stream_t* s, fmx_size_t whole, const fmx_affine_t* left,
                              uint64_t factor);
void fmx_close_level(fmx_stream_t* s, fmx_level_t* level);

/* Add `factor` times the level's index or start. A level that is not open has neither. */
void fmx_add_level_index(fmx_affine_t* value, const fmx_level_t* level, int64_t factor);
void fmx_add_level_start(fmx_affine_t* value, const fmx_level_t* level, int64_t factor);

/* fmx_when(), for the level's first iteration. */
bool fmx_when_first(fmx_stream_t* s, const fmx_level_t* level);

#endif
