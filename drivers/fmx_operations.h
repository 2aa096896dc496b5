/* A builder call for each operation; FMX_OPERATIONS in fmx_commands.h gives their meanings.
 *
 * The destination `d` sets the shape. A source with one row or one column is broadcast. An
 * operation that touches a tile slot runs on the 2D array, and any other on the 1D array. `label`
 * names the operation in counters and traces. */
#ifndef FMX_OPERATIONS_H
#define FMX_OPERATIONS_H

#include "fmx_view.h"

#ifdef __cplusplus
extern "C" {
#endif

struct fmx_stream;

void fmx_load(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a);
void fmx_store(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a);
/* `table` has a column for each entry, and `indices` is one row of i32. */
void fmx_gather(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t table,
                fmx_view_t indices);

/* d = c + a × b. Either `d` or `b` is a tile slot. */
void fmx_matmul(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a, fmx_view_t b,
                fmx_view_t c);

void fmx_copy(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a);
void fmx_copy_scaled(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a,
                     float power_of_two);
void fmx_add(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a, fmx_view_t b);
void fmx_subtract(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a,
                  fmx_view_t b);
void fmx_multiply(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a,
                  fmx_view_t b);
void fmx_multiply_add(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a,
                      fmx_view_t b, fmx_view_t c);
void fmx_divide(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a, fmx_view_t b);
void fmx_max(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a, fmx_view_t b);
/* d = exp(scale * (a - b)). With b the constant 0 there is no subtraction step. */
void fmx_exp(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a, fmx_view_t b,
             float scale);
void fmx_rsqrt(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a);
void fmx_gelu(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a);
void fmx_gelu_tanh(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a);
void fmx_mask(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a, fmx_view_t keep);
void fmx_mask_triangle(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a,
                       fmx_affine_t diagonal);
void fmx_bias(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a, float scale,
              fmx_view_t bias);

/* Reductions go down the columns of `a`. `d` and `initial` are one row. */
void fmx_reduce_sum(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a,
                    fmx_view_t initial);
void fmx_reduce_squares(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a,
                        fmx_view_t initial);
void fmx_reduce_max(struct fmx_stream* s, const char* label, fmx_view_t d, fmx_view_t a,
                    fmx_view_t initial);

/* Gives the next operation these FMX_FLAG_ bits. */
void fmx_next_flags(struct fmx_stream* s, uint32_t flags);

#ifdef __cplusplus
}
#endif
#endif
