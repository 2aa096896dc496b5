#include "operators/fmx_view_setters.h"

void fmx_set_view(fmx_view_t* view, const fmx_buffer_t* buffer, fmx_size_t rows, fmx_size_t cols) {
  *view = fmx_view(*buffer, rows, cols);
}

void fmx_set_next_slot(fmx_stream_t* s, fmx_view_t* view, const fmx_buffer_t* buffer,
                       fmx_size_t rows, fmx_size_t cols) {
  fmx_advance(s, *buffer);
  fmx_set_view(view, buffer, rows, cols);
}

void fmx_set_constant(fmx_view_t* view, float value) { *view = fmx_constant(value); }

void fmx_set_rows(fmx_view_t* part, const fmx_view_t* whole, const fmx_walk_t* rows) {
  *part = *whole;
  if (whole->space == FMX_SPACE_CONSTANT) return;
  part->rows = rows->size;
  fmx_add_inner_start(&part->offset, rows, whole->row_stride);
}
