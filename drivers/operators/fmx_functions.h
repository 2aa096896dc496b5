/* Each element-wise function as a few operations of the arrays. */
#ifndef FMX_FUNCTIONS_H
#define FMX_FUNCTIONS_H

#include <stdbool.h>

#include "fmx_operators.h"

#ifdef __cplusplus
extern "C" {
#endif

/* HEAVY takes exponentials and GELUs, so it is best a tile slot. It may be the same view as WORK.
 * Only the last step writes OUT, which may be the same view as an input or as WORK. */
typedef enum fmx_place {
  FMX_PLACE_NONE,
  FMX_PLACE_A,
  FMX_PLACE_B,
  FMX_PLACE_C,
  FMX_PLACE_HEAVY,
  FMX_PLACE_WORK,
  FMX_PLACE_SPARE,
  FMX_PLACE_OUT,
  FMX_PLACE_NUMBER,
  FMX_PLACE_COUNT
} fmx_place_t;

/* `number` is the value of the operand NUMBER, or else an exponential's scale. */
typedef struct fmx_function_step {
  uint8_t opcode;
  uint8_t places[4]; /* of d, a, b and c */
  float number;
} fmx_function_step_t;

/* A step with opcode 0 ends them. */
const fmx_function_step_t* fmx_function_steps(fmx_function_t function);
/* What a PE takes for an element-wise operation. An exponential that subtracts takes one more. */
uint32_t fmx_pe_steps(fmx_opcode_t opcode);

typedef struct {
  uint32_t inputs;
  uint32_t operations;
  uint32_t heavy_steps; /* of a PE, in the operations that touch HEAVY */
  uint32_t light_steps;
  bool uses_work, uses_spare;
  bool is_one_pe_operation; /* a tile slot can be both its input and its output */
} fmx_function_needs_t;

fmx_function_needs_t fmx_function_needs(fmx_function_t function);

/* `places` has a view for each that the function uses, but for NUMBER. */
void fmx_apply_function(fmx_stream_t* s, const char* label, fmx_function_t function,
                        const fmx_view_t* const places[FMX_PLACE_COUNT]);

#ifdef __cplusplus
}
#endif
#endif
