/* A loop over tiles that is left out of the stream when it has one iteration. */
#ifndef FMX_WALK_H
#define FMX_WALK_H

#include "fmx_stream.h"

typedef struct fmx_walk {
  const struct fmx_walk* outer; /* whose current tile it covers, or NULL */
  uint64_t extent;              /* of the whole axis */
  uint64_t count;               /* of iterations, at most */
  fmx_size_t size;              /* of the current tile */
  fmx_loop_t loop;              /* if `count` is above 1 */
} fmx_walk_t;

void fmx_walk(fmx_stream_t* s, fmx_walk_t* walk, uint64_t extent, uint64_t step);
void fmx_walk_within(fmx_stream_t* s, fmx_walk_t* walk, const fmx_walk_t* outer, uint64_t step);
void fmx_end_walk(fmx_stream_t* s, const fmx_walk_t* walk);

/* Each adds `factor` times something to `value`: the index; the tile's start within the outer tile;
 * its start on the whole axis. */
void fmx_add_index(fmx_affine_t* value, const fmx_walk_t* walk, int64_t factor);
void fmx_add_inner_start(fmx_affine_t* value, const fmx_walk_t* walk, int64_t factor);
void fmx_add_start(fmx_affine_t* value, const fmx_walk_t* walk, int64_t factor);

#endif
