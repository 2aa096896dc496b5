/* Views that are filled in and passed by address, which takes far less stack than by value. */
#ifndef FMX_VIEW_SETTERS_H
#define FMX_VIEW_SETTERS_H

#include "builder/fmx_encode_operation.h"
#include "operators/fmx_walk.h"

#define FMX_OPERATE(s, opcode, label, ...) \
  fmx_encode_operation(s, (fmx_operation_t){FMX_OP_##opcode, label, 1, {__VA_ARGS__}, NULL})

void fmx_set_view(fmx_view_t* view, const fmx_buffer_t* buffer, fmx_size_t rows, fmx_size_t cols);
void fmx_set_next_slot(fmx_stream_t* s, fmx_view_t* view, const fmx_buffer_t* buffer,
                       fmx_size_t rows, fmx_size_t cols);
void fmx_set_constant(fmx_view_t* view, float value);
/* The rows of `whole` that the walk's tile covers. */
void fmx_set_rows(fmx_view_t* part, const fmx_view_t* whole, const fmx_walk_t* rows);

#endif
