/* Lets one list of buffers serve twice: to try whether a tiling fits, and then to declare it. */
#ifndef FMX_BUDGET_H
#define FMX_BUDGET_H

#include <stdbool.h>

#include "fmx_stream.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Keeps a function's large locals out of its caller's frame, where they would add up. */
#define FMX_OWN_FRAME __attribute__((noinline))

typedef struct fmx_budget {
  fmx_stream_t* stream;
  bool declares;
  uint64_t taken_bytes[FMX_SPACE_COUNT]; /* in a trial */
} fmx_budget_t;

fmx_budget_t fmx_trial_budget(fmx_stream_t* stream);
fmx_budget_t fmx_real_budget(fmx_stream_t* stream);
bool fmx_budget_fits(const fmx_budget_t* trial);
/* Fails the stream with what the trial lacks, for one tile of `what`. */
void fmx_budget_refuse(const fmx_budget_t* trial, const char* what, uint64_t rows, uint64_t cols);

fmx_buffer_t fmx_take(fmx_budget_t* budget, const char* name, fmx_dtype_t dtype, uint64_t rows,
                      uint64_t cols, uint64_t depth);
fmx_buffer_t fmx_take_tile_slots(fmx_budget_t* budget, const char* name, uint64_t rows,
                                 uint64_t cols, uint64_t depth);
/* fp32 in link slots, if need be with less depth, or else in the global buffer. */
fmx_buffer_t fmx_take_temporary(fmx_budget_t* budget, const char* name, uint64_t rows,
                                uint64_t cols, uint64_t depth);
/* The same, but always with that depth. */
fmx_buffer_t fmx_take_at_depth(fmx_budget_t* budget, const char* name, uint64_t rows, uint64_t cols,
                               uint64_t depth);
uint64_t fmx_free_tile_slots(const fmx_stream_t* stream);

/* Hazards are tracked for each declared tensor, and two operators declare the same memory anew. So
 * this makes later transfers wait for all earlier ones, unless there can have been none. */
void fmx_order_transfers(fmx_stream_t* stream);

/* Declares a tensor at `*next`, and moves that past it. */
fmx_tensor_t fmx_scratch_tensor(fmx_stream_t* stream, const char* name, fmx_location_t* next,
                                fmx_dtype_t dtype, uint64_t elements);

#ifdef __cplusplus
}
#endif
#endif
