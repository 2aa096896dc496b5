/* A condition that is left out of the stream when it always holds. */
#ifndef FMX_WHEN_H
#define FMX_WHEN_H

#include <stdbool.h>

#include "fmx_stream.h"

/* Returns whether it called fmx_if(). Give that to fmx_end_when(). */
bool fmx_when(fmx_stream_t* s, const fmx_affine_t* condition);
void fmx_end_when(fmx_stream_t* s, bool is_open);

#endif
