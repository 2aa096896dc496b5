#include "builder/fmx_encode_operation.h"

#define ENCODE(opcode, scale, ...) \
  fmx_encode_operation(s, (fmx_operation_t){FMX_OP_##opcode, label, scale, {__VA_ARGS__}, NULL})

#define ONE_SOURCE(function, opcode)                                              \
  void function(fmx_stream_t* s, const char* label, fmx_view_t d, fmx_view_t a) { \
    ENCODE(opcode, 1, &d, &a);                                                    \
  }
#define TWO_SOURCES(function, opcode, second)                                   \
  void function(fmx_stream_t* s, const char* label, fmx_view_t d, fmx_view_t a, \
                fmx_view_t second) {                                            \
    ENCODE(opcode, 1, &d, &a, &(second));                                       \
  }
#define THREE_SOURCES(function, opcode)                                                       \
  void function(fmx_stream_t* s, const char* label, fmx_view_t d, fmx_view_t a, fmx_view_t b, \
                fmx_view_t c) {                                                               \
    ENCODE(opcode, 1, &d, &a, &b, &c);                                                        \
  }

ONE_SOURCE(fmx_load, LOAD)
ONE_SOURCE(fmx_store, STORE)
ONE_SOURCE(fmx_copy, COPY)
ONE_SOURCE(fmx_rsqrt, RSQRT)
ONE_SOURCE(fmx_gelu, GELU)
ONE_SOURCE(fmx_gelu_tanh, GELU_TANH)
TWO_SOURCES(fmx_add, ADD, b)
TWO_SOURCES(fmx_subtract, SUBTRACT, b)
TWO_SOURCES(fmx_multiply, MULTIPLY, b)
TWO_SOURCES(fmx_divide, DIVIDE, b)
TWO_SOURCES(fmx_max, MAX, b)
TWO_SOURCES(fmx_mask, MASK, keep)
TWO_SOURCES(fmx_reduce_sum, REDUCE_SUM, initial)
TWO_SOURCES(fmx_reduce_squares, REDUCE_SQUARES, initial)
TWO_SOURCES(fmx_reduce_max, REDUCE_MAX, initial)
THREE_SOURCES(fmx_matmul, MATMUL)
THREE_SOURCES(fmx_multiply_add, MULTIPLY_ADD)

void fmx_gather(fmx_stream_t* s, const char* label, fmx_view_t d, fmx_view_t table,
                fmx_view_t indices) {
  ENCODE(GATHER, 1, &d, &table, &indices);
}

void fmx_copy_scaled(fmx_stream_t* s, const char* label, fmx_view_t d, fmx_view_t a,
                     float power_of_two) {
  ENCODE(COPY, power_of_two, &d, &a);
}

void fmx_exp(fmx_stream_t* s, const char* label, fmx_view_t d, fmx_view_t a, fmx_view_t b,
             float scale) {
  ENCODE(EXP, scale, &d, &a, &b);
}

void fmx_bias(fmx_stream_t* s, const char* label, fmx_view_t d, fmx_view_t a, float scale,
              fmx_view_t bias) {
  ENCODE(BIAS, scale, &d, &a, &bias);
}

void fmx_mask_triangle(fmx_stream_t* s, const char* label, fmx_view_t d, fmx_view_t a,
                       fmx_affine_t diagonal) {
  fmx_encode_operation(s, (fmx_operation_t){FMX_OP_MASK_TRIANGLE, label, 1, {&d, &a}, &diagonal});
}
