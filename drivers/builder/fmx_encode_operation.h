/* Checks one operation's shapes and writes its command. */
#ifndef FMX_ENCODE_OPERATION_H
#define FMX_ENCODE_OPERATION_H

#include "fmx_stream.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fmx_operation {
  fmx_opcode_t opcode;
  const char* label;
  float scale;
  const fmx_view_t* operands[4]; /* d, a, b, c; NULL after the last */
  const fmx_affine_t* diagonal;
} fmx_operation_t;

void fmx_encode_operation(fmx_stream_t* stream, fmx_operation_t operation);

#ifdef __cplusplus
}
#endif
#endif
