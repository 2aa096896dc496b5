// What the operators, the encoder's new fields and the cascade compiler compute.
#include <fstream>

#include "bench.hpp"
#include "fmx_model_file.h"
#include "fusemax/platform/cascade/compiler/compiler.hpp"
#include "fusemax/platform/cascade/parser.hpp"

namespace ac2daf5 {
namespace {

class Operators : public fusemax::PlatformTest {
 protected:
  const fmx_array_t out = matrix_in(0, 2, 2), first = matrix_in(1, 2, 2),
                    second = matrix_in(2, 2, 2);
};

TEST_F(Operators, EachFunctionKeepsItsNameAndMeaning) {
  // The function, its name, a, and the result for b = 2 and c = 3.
  const std::tuple<fmx_function_t, const char*, float, float> cases[] = {
      {FMX_FUNCTION_COPY, "copy", -1, -1},
      {FMX_FUNCTION_RELU, "relu", -1, 0},
      {FMX_FUNCTION_GELU, "gelu", -1, -0.158655},
      {FMX_FUNCTION_GELU_TANH, "gelu_tanh", -3, -0.003637},
      {FMX_FUNCTION_SILU, "silu", -1, -0.268941},
      {FMX_FUNCTION_SIGMOID, "sigmoid", -1, 0.268941},
      {FMX_FUNCTION_TANH, "tanh", -1, -0.761594},
      {FMX_FUNCTION_EXP, "exp", -1, 0.367879},
      {FMX_FUNCTION_NEGATE, "negate", 4, -4},
      {FMX_FUNCTION_ABS, "abs", -3, 3},
      {FMX_FUNCTION_SQUARE, "square", 4, 16},
      {FMX_FUNCTION_SQRT, "sqrt", 4, 2},
      {FMX_FUNCTION_RSQRT, "rsqrt", 4, 0.5},
      {FMX_FUNCTION_RECIPROCAL, "reciprocal", 4, 0.25},
      {FMX_FUNCTION_ADD, "add", 4, 6},
      {FMX_FUNCTION_SUBTRACT, "subtract", -1, -3},
      {FMX_FUNCTION_MULTIPLY, "multiply", 4, 8},
      {FMX_FUNCTION_DIVIDE, "divide", -1, -0.5},
      {FMX_FUNCTION_MAXIMUM, "maximum", -1, 2},
      {FMX_FUNCTION_MINIMUM, "minimum", 4, 2},
      {FMX_FUNCTION_MULTIPLY_ADD, "multiply_add", 4, 11},
      {FMX_FUNCTION_WHERE, "where", 0, 3}};
  const fmx_array_t result = vector_in(0, 1), a = vector_in(1, 1);
  for (const auto& [function, name, input, expected] : cases) {
    SCOPED_TRACE(name);
    EXPECT_STREQ(fmx_function_name(function), name);
    const fmx_elementwise_t step{.function = function,
                                 .out = &result,
                                 .a = {.array = &a},
                                 .b = {.number = 2},
                                 .c = {.number = 3},
                                 .label = "mine"};
    power_up();
    expect_near(compute(*this, {{input}}, [&](auto* s) { fmx_build_elementwise(s, &step); }),
                {expected});
  }
}

TEST_F(Operators, ViewsSelectAndCopyConverts) {
  const std::uint64_t sizes[] = {2, 3};
  const fmx_array_t whole = fmx_dense({1, 0}, FMX_DTYPE_FP32, 2, sizes);
  const fmx_array_t view = fmx_array_transposed(fmx_array_sliced(whole, 1, 1, 2), 0, 1);
  const fmx_array_t backwards{.at = {2, 6},
                              .dtype = FMX_DTYPE_FP16,
                              .axes = 2,
                              .sizes = {2, 2},
                              .strides = {-2, -1},
                              .name = "backwards"};
  const fmx_array_t halves = fmx_matrix({2, 0}, FMX_DTYPE_FP16, 2, 2);
  expect_near(compute(*this, {{1, 2, 3, 4, 5, 6}},
                      [&](auto* s) {
                        fmx_build_copy(s, &halves, &view);
                        fmx_build_copy(s, &out, &backwards);
                      }),
              {6, 3, 5, 2});
}

TEST_F(Operators, ALinearLayerTakesItsStepsInOrder) {
  const fmx_array_t bias = vector_in(3, 2), gate = vector_in(4, 2), residual = vector_in(5, 2);
  const std::vector<Floats> inputs{{1, 2, 3, 4}, {1, 1, 0, -1}, {0, 3}, {1, 2}, {0, 2}};
  fmx_linear_t linear{.out = &out,
                      .in = &first,
                      .weight = &second,
                      .bias = &bias,
                      .activation = FMX_FUNCTION_RELU,
                      .gate = &gate,
                      .residual = &residual,
                      .norm = nullptr,
                      .label = "mine"};
  const Commands build = [&](auto* s) { fmx_build_linear(s, &linear); };
  expect_near(compute(*this, inputs, build), {3, 4, 7, 2});
  const fmx_normalization_t norm{.kind = FMX_NORM_LAYER};
  linear.norm = &norm;
  expect_near(compute(*this, inputs, build), {-1, 1, 1, -1});
}

TEST_F(Operators, AProductIsScaledAndAddedTo) {
  const fmx_matmul_t product{
      .out = &out, .a = &first, .b = &second, .scale = 2, .addend = &first, .label = "mine"};
  expect_near(compute(*this, {{1, 2, 3, 4}, {1, 1, 0, -1}},
                      [&](auto* s) { fmx_build_matmul(s, &product); }),
              {3, 0, 9, 2});
}

TEST_F(Operators, ANormHasItsGainBiasAndMask) {
  const fmx_array_t gain = vector_in(2, 2), bias = vector_in(3, 2), keep = matrix_in(4, 2, 1);
  const fmx_array_t raw = fmx_matrix({0, 16}, FMX_DTYPE_FP32, 2, 2);
  const fmx_normalization_t norm{.kind = FMX_NORM_RMS,
                                 .epsilon = 11,
                                 .gain = &gain,
                                 .bias = &bias,
                                 .raw_out = &raw,
                                 .keep = &keep};
  expect_near(compute(*this, {{1, 7, 3, 4}, {6, 12}, {1, 2}, {1, 0}},
                      [&](auto* s) { fmx_build_norm(s, &out, &first, &norm); }),
              {2, 16, 0, 0, 1, 7, 3, 4});
}

TEST_F(Operators, SoftmaxAndReductionsGoAlongTheLastAxis) {
  const std::vector<Floats> inputs{{1, 1, 3, 4}};
  expect_near(compute(*this, inputs, [&](auto* s) { fmx_build_softmax(s, &out, &first); }),
              {0.5, 0.5, 0.268941, 0.731059});
  const auto reduced = [&](fmx_reduction_t reduction) {
    const fmx_array_t column = matrix_in(0, 2, 1);
    return compute(*this, inputs,
                   [&](auto* s) { fmx_build_reduction(s, &column, &first, reduction); });
  };
  expect_near(reduced(FMX_REDUCTION_SUM), {2, 7});
  expect_near(reduced(FMX_REDUCTION_MEAN), {1, 3.5});
  expect_near(reduced(FMX_REDUCTION_MAX), {1, 4});
  expect_near(reduced(FMX_REDUCTION_SUM_OF_SQUARES), {2, 25});
}

TEST_F(Operators, AnEmbeddingSumsItsLookups) {
  const fmx_array_t ids = fmx_vector({3, 0}, FMX_DTYPE_I32, 2);
  const fmx_embedding_t embedding{.out = &out,
                                  .lookups = {{.table = &first, .ids = &ids}, {&second, &ids}},
                                  .norm = nullptr,
                                  .label = "mine"};
  const fmx_job_t job = make_job([&](auto* s) { fmx_build_embedding(s, &embedding); });
  write(job.regions[1].memory, Floats{1, 2, 3, 4});
  write(job.regions[2].memory, Floats{10, 20, 30, 40});
  write(job.regions[3].memory, std::vector<std::int32_t>{1, 0});
  ASSERT_EQ(fmx_run(device(), &job, FMX_SECONDS(1), nullptr), FMX_OK);
  expect_near(read<float>(job.regions[0].memory), {33, 44, 11, 22});
}

TEST_F(Operators, ACascadeCompilesIntoAStream) {
  using namespace fusemax::cascade;
  const Cascade dot = parse("input A[k], B[k]\noutput Y\nY = A[k] * B[k]", "dot");
  ASSERT_EQ(dot.tensors.size(), 3U);
  const fmx_array_t y = fmx_dense({0, 0}, FMX_DTYPE_FP32, 0, nullptr);
  const Operands operands{.arrays = {{0, vector_in(1, 3)}, {1, vector_in(2, 3)}, {2, y}},
                          .scratch = {.region = 3}};
  expect_near(compute(*this, {{1, 2, 3}, {4, 5, 6}},
                      [&](fmx_stream_t* s) {
                        compile(*s, dot, with_split_sizes(dot, {3}, *fmx_stream_caps(s)), operands);
                      }),
              {32});
}

TEST_F(Operators, AStoredModelDecodesAndItsEncoderTakesAPairMask) {
  std::ifstream file(AC2DAF5_FILES "/bert.fmx", std::ios::binary);
  const std::vector<char> bytes(std::istreambuf_iterator<char>(file), {});
  fmx_model_file_t model;
  ASSERT_EQ(fmx_model_file_decode(bytes.data(), bytes.size(), &model), FMX_OK);
  EXPECT_EQ(model.header_bytes + model.weights_bytes, bytes.size());
  EXPECT_EQ(model.position_pad_id, -1);

  char header[FMX_MODEL_HEADER_BYTES];
  fmx_model_file_encode(&model, header);
  model = {};
  ASSERT_EQ(fmx_model_file_decode(header, sizeof header, &model), FMX_OK);
  fmx_encoder_t& encoder = model.encoder;
  EXPECT_EQ(std::tuple(encoder.width, encoder.heads, encoder.vocabulary), std::tuple(8U, 2U, 11U));

  encoder.batch = 3;
  encoder.tokens = 5;
  encoder.masked = false;
  encoder.options.as_published = true;
  encoder.pair_mask = {
      .kind = FMX_MASK_ADDITIVE, .per_entry = true, .per_head = false, .per_query = true};
  EXPECT_EQ(fmx_encoder_input(&encoder, FMX_INPUT_PAIR_MASK).size_bytes, 3U * 5 * 5 * 4);
  fmx_stream_t stream;
  fmx_stream_init(&stream, fmx_device_caps(device()), nullptr, 0);
  fmx_build_encoder(&stream, &encoder);
  ASSERT_EQ(fmx_stream_finish(&stream), FMX_OK);
  EXPECT_EQ(fmx_stream_fastest_size_bytes(&stream), fmx_stream_size_bytes(&stream));
}

}  // namespace
}  // namespace ac2daf5
