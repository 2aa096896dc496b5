/* An operator's arrays, broadcast to common axes. One or two of those become the rows and columns
 * of its tiles, and loops cover the rest. */
#ifndef FMX_GRID_H
#define FMX_GRID_H

#include "builder/fmx_budget.h"
#include "builder/fmx_emit.h"
#include "builder/fmx_math.h"
#include "builder/fmx_rewind.h"
#include "fmx_operators.h"
#include "operators/fmx_array_rules.h"
#include "operators/fmx_view_setters.h"
#include "operators/fmx_walk.h"

/* The first two are written. Each operator names the roles from FMX_ROLE_IN on for itself. */
enum {
  FMX_ROLE_OUT,
  FMX_ROLE_RAW_OUT,
  FMX_ROLE_GAIN,
  FMX_ROLE_SHIFT,
  FMX_ROLE_KEEP,
  FMX_ROLE_IN,
  FMX_ROLE_COUNT = FMX_ROLE_IN + 2 * FMX_MAX_LOOKUPS
};

/* What an array may be, beyond floating point and apart from the written ones. */
enum { FMX_MAY_BE_U8 = 1, FMX_MAY_BE_ANY_TYPE = 2, FMX_MAY_BE_IN_PLACE = 4, FMX_MAY_REPEAT = 8 };

typedef struct fmx_operand {
  const fmx_array_t* array; /* NULL if the operator has none in this role */
  const char* role;
  fmx_tensor_t tensor;
  int64_t first; /* the tensor's element at which the array starts */
  int64_t row_stride, col_stride;
  int64_t strides[FMX_MAX_AXES];
} fmx_operand_t;

typedef struct fmx_grid {
  fmx_stream_t* s;
  const char* what; /* starts each message */
  uint32_t axes;
  uint32_t mark;
  uint64_t sizes[FMX_MAX_AXES];
  fmx_operand_t operands[FMX_ROLE_COUNT];
  fmx_walk_t walks[FMX_MAX_AXES];
} fmx_grid_t;

/* Each function that checks returns whether the stream is free of errors. */

/* The grid's axes are those of `out` but for its last `own_axes`, which are 0 or 1. */
bool fmx_grid_init(fmx_grid_t* g, fmx_stream_t* s, const char* what, const fmx_array_t* out,
                   uint32_t own_axes, uint32_t may);
/* The array's last `own_axes` are the caller's to check. The others broadcast to the grid's axes,
 * less its last `skipped_axes`. */
bool fmx_grid_add(fmx_grid_t* g, int role, const char* name, const fmx_array_t* array,
                  uint32_t own_axes, uint32_t skipped_axes, uint32_t may);
/* Adds [..., width], whose last axis runs down a tile's rows. With FMX_MAY_REPEAT it may be 1. */
bool fmx_grid_add_rows(fmx_grid_t* g, int role, const char* name, const fmx_array_t* array,
                       uint64_t width, uint32_t may);
/* Adds [width] likewise, unless it is NULL. */
bool fmx_grid_add_vector(fmx_grid_t* g, int role, const char* name, const fmx_array_t* array,
                         uint64_t width);

/* Drops axes of size 1, and joins those that every array walks as one. */
void fmx_grid_simplify(fmx_grid_t* g);
/* Makes an axis the tiles' rows or columns, and returns its size. Past the last axis that is 1. */
uint64_t fmx_grid_take_rows(fmx_grid_t* g, uint32_t axis);
uint64_t fmx_grid_take_cols(fmx_grid_t* g, uint32_t axis);
/* Takes as columns the longest axis along which the role `unmoved` stays put; -1 for any. */
uint64_t fmx_grid_take_tokens(fmx_grid_t* g, int unmoved);
/* Of the axes that loops cover. */
uint64_t fmx_grid_points(const fmx_grid_t* g);
bool fmx_grid_moves(const fmx_grid_t* g, int role);

static inline bool fmx_grid_has(const fmx_grid_t* g, int role) {
  return g->operands[role].array != NULL;
}
static inline fmx_dtype_t fmx_grid_dtype(const fmx_grid_t* g, int role) {
  return g->operands[role].array->dtype;
}
static inline bool fmx_has_extended_pes(const fmx_stream_t* s) {
  return (s->caps.features & FMX_FEATURE_EXTENDED_PE) != 0;
}
static inline uint64_t fmx_last_size(const fmx_array_t* array) {
  return array->axes != 0 ? array->sizes[array->axes - 1] : 1;
}

/* An estimate for one tile; 0 for a role with no array. */
uint64_t fmx_grid_transfer_cycles(const fmx_grid_t* g, int role, uint64_t rows, uint64_t cols);

/* Declares the tensors. The operator then declares its buffers, and opens the loops. */
void fmx_grid_begin(fmx_grid_t* g);
void fmx_grid_open_loops(fmx_grid_t* g);
/* Closes the loops and frees the buffers. */
void fmx_grid_end(fmx_grid_t* g);

/* The tile of an array at the loops' indices. A NULL walk means one row or column. */
void fmx_grid_view(const fmx_grid_t* g, fmx_view_t* view, int role, const fmx_walk_t* rows,
                   const fmx_walk_t* cols);
/* Loads or stores that tile, as the role says. */
void fmx_grid_move(const fmx_grid_t* g, const char* label, const fmx_view_t* slot, int role,
                   const fmx_walk_t* rows, const fmx_walk_t* cols);
/* Loads it into the buffer's next slot, which `slot` then names. */
void fmx_grid_load_next(const fmx_grid_t* g, const char* label, fmx_view_t* slot,
                        const fmx_buffer_t* buffer, int role, const fmx_walk_t* rows,
                        const fmx_walk_t* cols);

#endif
