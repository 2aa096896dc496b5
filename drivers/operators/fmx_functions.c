#include "operators/fmx_functions.h"

#include "builder/fmx_encode_operation.h"
#include "builder/fmx_math.h"

#define MOST_STEPS 8

typedef fmx_function_step_t step_t;

#define STEP(opcode, d, a, b, number) \
  {FMX_OP_##opcode, {FMX_PLACE_##d, FMX_PLACE_##a, FMX_PLACE_##b}, number}
/* max() loses a NaN in its second operand. This leaves it in SPARE, or else a zero. */
#define NAN_OF(place) \
  STEP(MAX, SPARE, place, NUMBER, FMX_INFINITY), STEP(DIVIDE, SPARE, NUMBER, SPARE, 0)
#define ONE_PLUS_EXP(scale) STEP(EXP, HEAVY, A, NUMBER, scale), STEP(ADD, WORK, HEAVY, NUMBER, 1)

static const step_t steps_of[FMX_FUNCTION_COUNT][MOST_STEPS] = {
    [FMX_FUNCTION_COPY] = {STEP(COPY, OUT, A, NONE, 0)},
    [FMX_FUNCTION_RELU] = {STEP(MAX, OUT, A, NUMBER, 0)},
    [FMX_FUNCTION_GELU] = {STEP(GELU, OUT, A, NONE, 0)},
    [FMX_FUNCTION_GELU_TANH] = {STEP(GELU_TANH, OUT, A, NONE, 0)},
    [FMX_FUNCTION_SILU] = {ONE_PLUS_EXP(-1), STEP(DIVIDE, OUT, A, WORK, 0)},
    [FMX_FUNCTION_SIGMOID] = {ONE_PLUS_EXP(-1), STEP(DIVIDE, OUT, NUMBER, WORK, 1)},
    [FMX_FUNCTION_TANH] = {ONE_PLUS_EXP(2), STEP(DIVIDE, WORK, NUMBER, WORK, 2),
                           STEP(SUBTRACT, OUT, NUMBER, WORK, 1)},
    [FMX_FUNCTION_EXP] = {STEP(EXP, OUT, A, NUMBER, 1)},
    [FMX_FUNCTION_NEGATE] = {STEP(MULTIPLY, OUT, A, NUMBER, -1)},
    [FMX_FUNCTION_ABS] = {STEP(SUBTRACT, WORK, NUMBER, A, 0), STEP(MAX, OUT, WORK, A, 0)},
    [FMX_FUNCTION_SQUARE] = {STEP(MULTIPLY, OUT, A, A, 0)},
    [FMX_FUNCTION_SQRT] = {STEP(RSQRT, WORK, A, NONE, 0), STEP(DIVIDE, OUT, NUMBER, WORK, 1)},
    [FMX_FUNCTION_RSQRT] = {STEP(RSQRT, OUT, A, NONE, 0)},
    [FMX_FUNCTION_RECIPROCAL] = {STEP(DIVIDE, OUT, NUMBER, A, 1)},
    [FMX_FUNCTION_ADD] = {STEP(ADD, OUT, A, B, 0)},
    [FMX_FUNCTION_SUBTRACT] = {STEP(SUBTRACT, OUT, A, B, 0)},
    [FMX_FUNCTION_MULTIPLY] = {STEP(MULTIPLY, OUT, A, B, 0)},
    [FMX_FUNCTION_DIVIDE] = {STEP(DIVIDE, OUT, A, B, 0)},
    [FMX_FUNCTION_MAXIMUM] = {STEP(MAX, WORK, A, B, 0), NAN_OF(B),
                              STEP(SUBTRACT, OUT, WORK, SPARE, 0)},
    [FMX_FUNCTION_MINIMUM] = {STEP(MULTIPLY, WORK, A, NUMBER, -1),
                              STEP(MULTIPLY, SPARE, B, NUMBER, -1), STEP(MAX, WORK, WORK, SPARE, 0),
                              NAN_OF(B), STEP(SUBTRACT, OUT, SPARE, WORK, 0)},
    [FMX_FUNCTION_MULTIPLY_ADD] = {{FMX_OP_MULTIPLY_ADD,
                                    {FMX_PLACE_OUT, FMX_PLACE_A, FMX_PLACE_B, FMX_PLACE_C},
                                    0}},
    /* The side that is not taken becomes -infinity. Masking 0 by `a` gives its opposite. */
    [FMX_FUNCTION_WHERE] = {STEP(MASK, WORK, B, A, 0), STEP(MASK, SPARE, NUMBER, A, 0),
                            STEP(MASK, SPARE, C, SPARE, 0), STEP(MAX, WORK, WORK, SPARE, 0),
                            NAN_OF(SPARE), STEP(SUBTRACT, OUT, WORK, SPARE, 0)}};

const char* fmx_function_name(fmx_function_t function) {
#define FMX_X(name, value, text, inputs) text,
  static const char* const names[] = {FMX_FUNCTIONS(FMX_X)};
#undef FMX_X
  return (uint32_t)function < FMX_FUNCTION_COUNT ? names[function] : "unknown";
}

const fmx_function_step_t* fmx_function_steps(fmx_function_t function) {
  return steps_of[function];
}

uint32_t fmx_pe_steps(fmx_opcode_t opcode) {
  if (opcode == FMX_OP_GELU || opcode == FMX_OP_GELU_TANH) return 16;
  return opcode == FMX_OP_EXP ? 6 : 1;
}

fmx_function_needs_t fmx_function_needs(fmx_function_t function) {
#define FMX_X(name, value, text, inputs) inputs,
  static const uint8_t inputs[] = {FMX_FUNCTIONS(FMX_X)};
#undef FMX_X
  fmx_function_needs_t needs = {.inputs = inputs[function]};
  const step_t* first = steps_of[function];
  for (const step_t* step = first; step->opcode != 0; ++step) {
    const uint32_t pe_steps = fmx_pe_steps((fmx_opcode_t)step->opcode);
    const bool is_heavy = pe_steps > 1 || step->places[1] == FMX_PLACE_HEAVY;
    *(is_heavy ? &needs.heavy_steps : &needs.light_steps) += pe_steps;
    needs.uses_work |= step->places[0] == FMX_PLACE_WORK;
    needs.uses_spare |= step->places[0] == FMX_PLACE_SPARE;
    ++needs.operations;
  }
  needs.is_one_pe_operation =
      needs.operations == 1 && first->opcode != FMX_OP_DIVIDE && first->opcode != FMX_OP_RSQRT;
  return needs;
}

void fmx_apply_function(fmx_stream_t* s, const char* label, fmx_function_t function,
                        const fmx_view_t* const places[FMX_PLACE_COUNT]) {
  for (const step_t* step = steps_of[function]; step->opcode != 0; ++step) {
    const bool is_exp = step->opcode == FMX_OP_EXP;
    const fmx_view_t number = fmx_constant(is_exp ? 0 : step->number);
    fmx_operation_t operation = {
        .opcode = (fmx_opcode_t)step->opcode, .label = label, .scale = is_exp ? step->number : 1};
    for (int i = 0; i < 4 && step->places[i] != FMX_PLACE_NONE; ++i) {
      operation.operands[i] =
          step->places[i] == FMX_PLACE_NUMBER ? &number : places[step->places[i]];
    }
    fmx_encode_operation(s, operation);
  }
}
