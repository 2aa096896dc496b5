/* A loop over tiles that is left out of the stream when it has one iteration. */
#ifndef FMX_WALK_H
#define FMX_WALK_H

#include <stdbool.h>

#include "builder/fmx_encode_operation.h"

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

/* An operation on views that are passed by address, which takes far less stack. */
#define FMX_OPERATE(s, opcode, label, ...) \
  fmx_encode_operation(s, (fmx_operation_t){FMX_OP_##opcode, label, 1, {__VA_ARGS__}, NULL})

/* These fill in a view, for the same reason. */
void fmx_set_view(fmx_view_t* view, const fmx_buffer_t* buffer, fmx_size_t rows, fmx_size_t cols);
void fmx_set_next_slot(fmx_stream_t* s, fmx_view_t* view, const fmx_buffer_t* buffer,
                       fmx_size_t rows, fmx_size_t cols);
void fmx_set_constant(fmx_view_t* view, float value);
/* The rows of `whole` that the walk's tile covers. */
void fmx_set_rows(fmx_view_t* part, const fmx_view_t* whole, const fmx_walk_t* rows);

#endif
