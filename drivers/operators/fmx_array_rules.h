/* What an operator asks of each array, and of the ones that it writes. */
#ifndef FMX_ARRAY_RULES_H
#define FMX_ARRAY_RULES_H

#include <stdbool.h>

#include "fmx_array.h"

#ifdef __cplusplus
extern "C" {
#endif

static inline uint64_t fmx_magnitude(int64_t value) {
  return value < 0 ? 0 - (uint64_t)value : (uint64_t)value;
}

/* How many elements the array reaches before and after its first. */
typedef struct fmx_reach {
  uint64_t before, after;
} fmx_reach_t;

fmx_reach_t fmx_array_reach(const fmx_array_t* array);

/* Messages begin "`what`: `role`". The functions below take only arrays that have passed. */
bool fmx_check_array(fmx_stream_t* s, const char* what, const char* role, const fmx_array_t* array);
/* A tensor that spans the array, and the element of it at which the array starts. */
fmx_tensor_t fmx_declare_array(fmx_stream_t* s, const fmx_array_t* array, const char* role,
                               int64_t* first);
/* Each of these three is true only where it can be shown from the strides. */
bool fmx_elements_are_distinct(const fmx_array_t* array);
bool fmx_are_apart(const fmx_array_t* a, const fmx_array_t* b);
bool fmx_are_the_same_elements(const fmx_array_t* a, const fmx_array_t* b);

#ifdef __cplusplus
}
#endif
#endif
