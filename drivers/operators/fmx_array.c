#include "builder/fmx_emit.h"
#include "builder/fmx_math.h"
#include "operators/fmx_array_rules.h"

#define BAD_VIEW_AXES UINT32_MAX

fmx_array_t fmx_dense(fmx_location_t at, fmx_dtype_t dtype, uint32_t axes, const uint64_t* sizes) {
  fmx_array_t array = {.at = at, .dtype = dtype, .axes = axes};
  if (axes > FMX_MAX_AXES || sizes == NULL) return array;
  uint64_t stride = 1;
  for (uint32_t axis = axes; axis-- != 0;) {
    array.sizes[axis] = sizes[axis];
    array.strides[axis] = (int64_t)fmx_min(stride, INT64_MAX);
    stride = fmx_product(stride, sizes[axis]);
  }
  return array;
}

fmx_array_t fmx_vector(fmx_location_t at, fmx_dtype_t dtype, uint64_t size) {
  return fmx_dense(at, dtype, 1, &size);
}

fmx_array_t fmx_matrix(fmx_location_t at, fmx_dtype_t dtype, uint64_t rows, uint64_t cols) {
  return fmx_dense(at, dtype, 2, (const uint64_t[]){rows, cols});
}

fmx_array_t fmx_array_transposed(fmx_array_t array, uint32_t axis, uint32_t other_axis) {
  if (array.axes > FMX_MAX_AXES || axis >= array.axes || other_axis >= array.axes) {
    return (fmx_array_t){.axes = BAD_VIEW_AXES};
  }
  const uint64_t size = array.sizes[axis];
  const int64_t stride = array.strides[axis];
  array.sizes[axis] = array.sizes[other_axis];
  array.strides[axis] = array.strides[other_axis];
  array.sizes[other_axis] = size;
  array.strides[other_axis] = stride;
  return array;
}

fmx_array_t fmx_array_sliced(fmx_array_t array, uint32_t axis, uint64_t first, uint64_t count) {
  if (array.axes > FMX_MAX_AXES || axis >= array.axes ||
      fmx_sum(first, count) > array.sizes[axis]) {
    return (fmx_array_t){.axes = BAD_VIEW_AXES};
  }
  const uint64_t bytes = fmx_product(fmx_product(first, fmx_magnitude(array.strides[axis])),
                                     fmx_dtype_bytes(array.dtype));
  if (array.strides[axis] < 0 && bytes > array.at.offset_bytes) {
    return (fmx_array_t){.axes = BAD_VIEW_AXES};
  }
  array.at.offset_bytes = array.strides[axis] < 0 ? array.at.offset_bytes - bytes
                                                  : fmx_sum(array.at.offset_bytes, bytes);
  array.sizes[axis] = count;
  return array;
}

/* Leaves out the axes whose strides are multiples of `period`; 0 leaves out none. */
static fmx_reach_t reach_within(const fmx_array_t* array, uint64_t period) {
  fmx_reach_t reach = {0, 0};
  for (uint32_t axis = 0; axis < array->axes; ++axis) {
    const uint64_t stride = fmx_magnitude(array->strides[axis]);
    if (period != 0 && stride % period == 0) continue;
    uint64_t* side = array->strides[axis] < 0 ? &reach.before : &reach.after;
    *side = fmx_sum(*side, fmx_product(array->sizes[axis] - 1, stride));
  }
  return reach;
}

fmx_reach_t fmx_array_reach(const fmx_array_t* array) { return reach_within(array, 0); }

bool fmx_check_array(fmx_stream_t* s, const char* what, const char* role,
                     const fmx_array_t* array) {
  const fmx_status_t bad = FMX_ERROR_ARGUMENT;
  if (!FMX_REQUIRE(s, array != NULL, bad, "%s: %s is NULL", what, role) ||
      !FMX_REQUIRE(s, array->axes != BAD_VIEW_AXES, bad,
                   "%s: %s is a slice or a transposition beyond its array", what, role) ||
      !FMX_REQUIRE(s, array->axes <= FMX_MAX_AXES, FMX_ERROR_LIMIT,
                   "%s: %s has %u axes, and the limit is %u", what, role, (uint64_t)array->axes,
                   (uint64_t)FMX_MAX_AXES)) {
    return false;
  }
  uint64_t elements = 1;
  for (uint32_t axis = 0; axis < array->axes; ++axis) {
    FMX_REQUIRE(s, array->sizes[axis] != 0, bad, "%s: axis %u of %s has size 0", what,
                (uint64_t)axis, role);
    elements = fmx_product(elements, array->sizes[axis]);
  }
  const uint64_t bytes = fmx_dtype_bytes(array->dtype);
  if (!FMX_REQUIRE(s, bytes != 0, bad, "%s: the type of %s is unknown", what, role)) return false;
  const fmx_reach_t reach = fmx_array_reach(array);
  const uint64_t end_bytes = fmx_sum(array->at.offset_bytes, fmx_product(reach.after, bytes));
  FMX_REQUIRE(s, fmx_at_least(elements, end_bytes) < FMX_MAX_MAGNITUDE, FMX_ERROR_LIMIT,
              "%s: %s is beyond the limit of 2^56 elements or bytes", what, role);
  FMX_REQUIRE(s, array->at.offset_bytes % bytes == 0, bad,
              "%s: %s starts at byte %u, which is not aligned to its type", what, role,
              array->at.offset_bytes);
  return FMX_REQUIRE(s, reach.before <= array->at.offset_bytes / bytes, bad,
                     "%s: the negative strides of %s reach before its region", what, role);
}

bool fmx_elements_are_distinct(const fmx_array_t* array) {
  for (uint32_t axis = 0; axis < array->axes; ++axis) {
    const uint64_t stride = fmx_magnitude(array->strides[axis]);
    uint64_t inner_reach = 0;
    for (uint32_t other = 0; other < array->axes; ++other) {
      const uint64_t other_stride = fmx_magnitude(array->strides[other]);
      if (other == axis || other_stride > stride) continue;
      inner_reach += (array->sizes[other] - 1) * other_stride;
    }
    if (array->sizes[axis] > 1 && stride <= inner_reach) return false;
  }
  return true;
}

/* Whether the two keep to their own parts of every `period_bytes`, as the halves of a row do. */
static bool interleave(const fmx_array_t* a, const fmx_array_t* b, uint64_t period_bytes) {
  uint64_t start[2], length[2];
  for (int i = 0; i < 2; ++i) {
    const fmx_array_t* array = i == 0 ? a : b;
    const uint64_t bytes = fmx_dtype_bytes(array->dtype);
    if (period_bytes % bytes != 0) return false;
    const fmx_reach_t reach = reach_within(array, period_bytes / bytes);
    start[i] = (array->at.offset_bytes - reach.before * bytes) % period_bytes;
    length[i] = (reach.before + reach.after + 1) * bytes;
  }
  const uint64_t distance = (start[1] + period_bytes - start[0]) % period_bytes;
  return length[0] <= distance && length[1] <= period_bytes - distance;
}

bool fmx_are_apart(const fmx_array_t* a, const fmx_array_t* b) {
  /* Longer than any array, so that it compares their whole spans. */
  const uint64_t everything = UINT64_C(1) << 62;
  if (a->at.region != b->at.region || interleave(a, b, everything)) return true;
  for (uint32_t axis = 0; axis < a->axes; ++axis) {
    if (a->sizes[axis] == 1 || a->strides[axis] == 0) continue;
    if (interleave(a, b, fmx_magnitude(a->strides[axis]) * fmx_dtype_bytes(a->dtype))) return true;
  }
  return false;
}

bool fmx_are_the_same_elements(const fmx_array_t* a, const fmx_array_t* b) {
  if (a->at.region != b->at.region || a->at.offset_bytes != b->at.offset_bytes ||
      fmx_dtype_bytes(a->dtype) != fmx_dtype_bytes(b->dtype)) {
    return false;
  }
  for (uint32_t back = 1; back <= a->axes || back <= b->axes; ++back) {
    const uint64_t size = back <= a->axes ? a->sizes[a->axes - back] : 1;
    if (size != (back <= b->axes ? b->sizes[b->axes - back] : 1)) return false;
    if (size != 1 && a->strides[a->axes - back] != b->strides[b->axes - back]) return false;
  }
  return true;
}

fmx_tensor_t fmx_declare_array(fmx_stream_t* s, const fmx_array_t* array, const char* role,
                               int64_t* first) {
  const fmx_reach_t reach = fmx_array_reach(array);
  const fmx_location_t at = {array->at.region,
                             array->at.offset_bytes - reach.before * fmx_dtype_bytes(array->dtype)};
  *first = (int64_t)reach.before;
  return fmx_tensor(s, array->name != NULL ? array->name : role, at, array->dtype,
                    reach.before + reach.after + 1);
}
