#include "builder/fmx_when.h"

bool fmx_when(fmx_stream_t* s, const fmx_affine_t* condition) {
  bool may_fail = condition->constant < 0;
  for (int level = 0; level < FMX_MAX_LOOP_DEPTH; ++level) {
    may_fail |= condition->per_index[level] < 0;
  }
  if (may_fail) fmx_if(s, *condition);
  return may_fail;
}

void fmx_end_when(fmx_stream_t* s, bool is_open) {
  if (is_open) fmx_end(s);
}
