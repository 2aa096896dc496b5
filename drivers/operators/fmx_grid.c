#include "operators/fmx_grid.h"

#include "builder/fmx_transfer_cost.h"

static bool is_written(int role) { return role <= FMX_ROLE_RAW_OUT; }

static bool check_type(const fmx_grid_t* g, const char* name, fmx_dtype_t dtype, uint32_t may) {
  const bool takes_u8 = (may & FMX_MAY_BE_U8) != 0;
  return FMX_REQUIRE(g->s,
                     dtype <= FMX_DTYPE_FP32 || (may & FMX_MAY_BE_ANY_TYPE) != 0 ||
                         (takes_u8 && dtype == FMX_DTYPE_U8),
                     FMX_ERROR_ARGUMENT, "%s: %s is %s; expected %sfp16, bf16 or fp32", g->what,
                     name, dtype == FMX_DTYPE_U8 ? "u8" : "i32", takes_u8 ? "u8, " : "");
}

/* The written arrays are added first. */
static bool check_sharing(const fmx_grid_t* g, int role, uint32_t may) {
  const fmx_operand_t* added = &g->operands[role];
  FMX_REQUIRE(g->s, !is_written(role) || fmx_elements_are_distinct(added->array),
              FMX_ERROR_ARGUMENT, "%s: the strides of %s make its elements coincide", g->what,
              added->role);
  const bool may_be_in_place = (may & FMX_MAY_BE_IN_PLACE) != 0;
  for (int other = 0; other < role && is_written(other); ++other) {
    const fmx_operand_t* written = &g->operands[other];
    FMX_REQUIRE(g->s,
                written->array == NULL || fmx_are_apart(written->array, added->array) ||
                    (may_be_in_place && fmx_are_the_same_elements(written->array, added->array)),
                FMX_ERROR_ARGUMENT, "%s: %s overlaps %s%s", g->what, written->role, added->role,
                may_be_in_place ? " without being the same elements" : "");
  }
  return fmx_emit_ok(g->s);
}

bool fmx_grid_init(fmx_grid_t* g, fmx_stream_t* s, const char* what, const fmx_array_t* out,
                   uint32_t own_axes, uint32_t may) {
  *g = (fmx_grid_t){.s = s, .what = what, .mark = fmx_mark(s)};
  if (!FMX_REQUIRE(s, s->blocks == 0, FMX_ERROR_ARGUMENT,
                   "%s must stand outside all loops and conditions", what) ||
      !fmx_check_array(s, what, "out", out)) {
    return false;
  }
  for (; g->axes + own_axes < out->axes; ++g->axes) g->sizes[g->axes] = out->sizes[g->axes];
  return own_axes == 0 ? fmx_grid_add(g, FMX_ROLE_OUT, "out", out, 0, 0, may)
                       : fmx_grid_add_rows(g, FMX_ROLE_OUT, "out", out, fmx_last_size(out), may);
}

bool fmx_grid_add(fmx_grid_t* g, int role, const char* name, const fmx_array_t* array,
                  uint32_t own_axes, uint32_t skipped_axes, uint32_t may) {
  fmx_stream_t* s = g->s;
  if (!fmx_check_array(s, g->what, name, array) || !check_type(g, name, array->dtype, may)) {
    return false;
  }
  const uint32_t most = g->axes - skipped_axes;
  const uint32_t leading = array->axes > own_axes ? array->axes - own_axes : 0;
  if (!FMX_REQUIRE(s, is_written(role) ? leading == most : leading <= most, FMX_ERROR_ARGUMENT,
                   "%s: %s has %u axes; expected %s%u, from the shape of out", g->what, name,
                   (uint64_t)array->axes, is_written(role) ? "" : "at most ",
                   (uint64_t)most + own_axes)) {
    return false;
  }
  fmx_operand_t* operand = &g->operands[role];
  *operand = (fmx_operand_t){.array = array, .role = name};
  for (uint32_t axis = 0; axis < leading; ++axis) {
    const uint32_t common = most - leading + axis;
    const uint64_t size = array->sizes[axis];
    FMX_REQUIRE(s, size == g->sizes[common] || (size == 1 && !is_written(role)), FMX_ERROR_ARGUMENT,
                "%s: axis %u of %s has size %u, and that of out has %u", g->what, (uint64_t)axis,
                name, size, g->sizes[common]);
    operand->strides[common] = size == 1 ? 0 : array->strides[axis];
  }
  return fmx_emit_ok(s) && check_sharing(g, role, may);
}

bool fmx_grid_add_rows(fmx_grid_t* g, int role, const char* name, const fmx_array_t* array,
                       uint64_t width, uint32_t may) {
  if (!fmx_grid_add(g, role, name, array, 1, 0, may)) return false;
  const uint64_t size = fmx_last_size(array);
  if (size != 1) g->operands[role].row_stride = array->strides[array->axes - 1];
  return FMX_REQUIRE(g->s, size == width || (size == 1 && (may & FMX_MAY_REPEAT) != 0),
                     FMX_ERROR_ARGUMENT, "%s: the last axis of %s has size %u; expected %u",
                     g->what, name, size, width);
}

bool fmx_grid_add_vector(fmx_grid_t* g, int role, const char* name, const fmx_array_t* array,
                         uint64_t width) {
  if (array == NULL) return fmx_emit_ok(g->s);
  return fmx_check_array(g->s, g->what, name, array) &&
         FMX_REQUIRE(g->s, array->axes == 1, FMX_ERROR_ARGUMENT, "%s: %s has %u axes; expected 1",
                     g->what, name, (uint64_t)array->axes) &&
         fmx_grid_add_rows(g, role, name, array, width, 0);
}

static uint64_t remove_axis(fmx_grid_t* g, uint32_t axis) {
  const uint64_t size = g->sizes[axis];
  for (--g->axes; axis < g->axes; ++axis) {
    g->sizes[axis] = g->sizes[axis + 1];
    for (int role = 0; role < FMX_ROLE_COUNT; ++role) {
      g->operands[role].strides[axis] = g->operands[role].strides[axis + 1];
    }
  }
  return size;
}

static bool continues(const fmx_grid_t* g, uint32_t outer, uint32_t inner) {
  for (int role = 0; role < FMX_ROLE_COUNT; ++role) {
    const int64_t* strides = g->operands[role].strides;
    if (strides[outer] != strides[inner] * (int64_t)g->sizes[inner]) return false;
  }
  return outer != inner;
}

static bool drop_an_axis(fmx_grid_t* g) {
  for (uint32_t outer = 0; outer < g->axes; ++outer) {
    for (uint32_t inner = 0; inner < g->axes; ++inner) {
      if (g->sizes[outer] != 1 && !continues(g, outer, inner)) continue;
      g->sizes[inner] *= g->sizes[outer];
      remove_axis(g, outer);
      return true;
    }
  }
  return false;
}

void fmx_grid_simplify(fmx_grid_t* g) {
  while (drop_an_axis(g)) {
  }
}

uint64_t fmx_grid_take_rows(fmx_grid_t* g, uint32_t axis) {
  if (axis >= g->axes) return 1;
  for (int role = 0; role < FMX_ROLE_COUNT; ++role) {
    g->operands[role].row_stride = g->operands[role].strides[axis];
  }
  return remove_axis(g, axis);
}

uint64_t fmx_grid_take_cols(fmx_grid_t* g, uint32_t axis) {
  if (axis >= g->axes) return 1;
  for (int role = 0; role < FMX_ROLE_COUNT; ++role) {
    g->operands[role].col_stride = g->operands[role].strides[axis];
  }
  return remove_axis(g, axis);
}

uint64_t fmx_grid_take_tokens(fmx_grid_t* g, int unmoved) {
  fmx_grid_simplify(g);
  uint32_t best = g->axes;
  for (uint32_t axis = 0; axis < g->axes; ++axis) {
    if (unmoved >= 0 && g->operands[unmoved].strides[axis] != 0) continue;
    if (best == g->axes || g->sizes[axis] >= g->sizes[best]) best = axis;
  }
  return fmx_grid_take_cols(g, best);
}

uint64_t fmx_grid_points(const fmx_grid_t* g) {
  uint64_t points = 1;
  for (uint32_t axis = 0; axis < g->axes; ++axis) points *= g->sizes[axis];
  return points;
}

bool fmx_grid_moves(const fmx_grid_t* g, int role) {
  bool moves = false;
  for (uint32_t axis = 0; axis < g->axes; ++axis) moves |= g->operands[role].strides[axis] != 0;
  return moves;
}

uint64_t fmx_grid_transfer_cycles(const fmx_grid_t* g, int role, uint64_t rows, uint64_t cols) {
  const fmx_operand_t* operand = &g->operands[role];
  if (operand->array == NULL) return 0;
  return fmx_transfer_cycles(&g->s->caps, operand->array->dtype, rows, cols,
                             fmx_magnitude(operand->row_stride),
                             fmx_magnitude(operand->col_stride));
}

void fmx_grid_begin(fmx_grid_t* g) {
  fmx_order_transfers(g->s);
  for (int role = 0; role < FMX_ROLE_COUNT; ++role) {
    fmx_operand_t* operand = &g->operands[role];
    const fmx_array_t* array = operand->array;
    if (array == NULL) continue;
    operand->tensor = fmx_declare_array(g->s, array, operand->role, &operand->first);
  }
}

void fmx_grid_open_loops(fmx_grid_t* g) {
  for (uint32_t axis = 0; axis < g->axes; ++axis) {
    fmx_walk(g->s, &g->walks[axis], g->sizes[axis], 1);
  }
}

void fmx_grid_end(fmx_grid_t* g) {
  for (uint32_t axis = 0; axis < g->axes; ++axis) fmx_end_walk(g->s, &g->walks[axis]);
  fmx_release(g->s, g->mark);
  fmx_order_transfers(g->s);
}

static fmx_size_t size_of(const fmx_walk_t* walk) {
  return walk != NULL ? walk->size : fmx_fixed(1);
}

void fmx_grid_view(const fmx_grid_t* g, fmx_view_t* view, int role, const fmx_walk_t* rows,
                   const fmx_walk_t* cols) {
  const fmx_operand_t* operand = &g->operands[role];
  *view = fmx_tensor_view(operand->tensor, size_of(rows), size_of(cols), operand->row_stride,
                          operand->col_stride);
  view->offset.constant = operand->first;
  for (uint32_t axis = 0; axis < g->axes; ++axis) {
    fmx_add_index(&view->offset, &g->walks[axis], operand->strides[axis]);
  }
  fmx_add_start(&view->offset, rows, operand->row_stride);
  fmx_add_start(&view->offset, cols, operand->col_stride);
}

void fmx_grid_move(const fmx_grid_t* g, const char* label, const fmx_view_t* slot, int role,
                   const fmx_walk_t* rows, const fmx_walk_t* cols) {
  fmx_view_t far;
  fmx_grid_view(g, &far, role, rows, cols);
  if (is_written(role)) {
    FMX_OPERATE(g->s, STORE, label, &far, slot);
  } else {
    FMX_OPERATE(g->s, LOAD, label, slot, &far);
  }
}

void fmx_grid_load_next(const fmx_grid_t* g, const char* label, fmx_view_t* slot,
                        const fmx_buffer_t* buffer, int role, const fmx_walk_t* rows,
                        const fmx_walk_t* cols) {
  fmx_set_next_slot(g->s, slot, buffer, size_of(rows), size_of(cols));
  fmx_grid_move(g, label, slot, role, rows, cols);
}
