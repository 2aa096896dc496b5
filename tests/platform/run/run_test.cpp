#include "fusemax/platform/run/run.hpp"

#include <cmath>
#include <numeric>

#include "fusemax/platform/cascade/parser.hpp"
#include "fusemax/platform/formats/archive.hpp"
#include "fusemax/platform/formats/npy.hpp"
#include "fusemax/platform/run/attention_task.hpp"
#include "fusemax/platform/run/cascade_task.hpp"
#include "fusemax/platform/run/encoder_task.hpp"
#include "helpers/files.hpp"

namespace fusemax::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

bool passes_check(const Task& task, Run& run) {
  return task.check(run.memory(), [](double) {}).passed();
}

/// Runs the task, and expects its check to pass until one output is changed.
void expect_a_check_that_can_fail(const Task& task, float wrong_value) {
  Run run(load_config(), {}, task);
  run.execute();
  EXPECT_TRUE(passes_check(task, run));
  const Task::Output output = task.output();
  const std::uint64_t last = count_elements(output.shape, "output") - 1;
  run.memory().store(advanced(output.at, last * fmx_dtype_bytes(output.dtype)), output.dtype,
                     random_source("wrong", {1}, 0, wrong_value, 0));
  EXPECT_FALSE(passes_check(task, run));
}

TEST(CascadeTask, HasACheckThatCanFail) {
  const auto task = make_cascade_task({.cascade = cascade::load("attention-three-pass"),
                                       .reduce_passes = true,
                                       .sizes = {{"m", 9}, {"m0", 4}, {"p", 3}, {"e", 4}, {"f", 2}},
                                       .batch = {2}});
  expect_a_check_that_can_fail(*task, 5);
}

TEST(CascadeTask, TakesTensorsFromMemoryAndWritesAnArchive) {
  const auto tensor = [](const Shape& shape, const std::vector<float>& values) {
    return Tensor(InputFile::from_memory("given", bytes_of(values)), {}, shape);
  };
  const auto task = make_cascade_task(
      {.cascade = cascade::parse("input A[k], B\noutput Y, Z\nY = A[k]\nZ[k] = A[k] * B", "text"),
       .tensors = {{"A", tensor({3}, {1, 2, 3})}, {"B", tensor({2}, {10, 100})}}});
  fusemax::Run run(load_config(), {}, *task);
  run.execute();
  const ScratchFolder folder;
  OutputFile file(folder.path("out.npz"));
  run.write_outputs(file);
  file.commit();
  const Archive out = open_archive(InputFile(file.path()));
  EXPECT_THAT(out.open("Y").read_all<float>(), ElementsAre(6, 6));
  EXPECT_THAT(out.open("Z").shape(), ElementsAre(2, 3));
  EXPECT_THAT(out.open("Z").read_all<float>(), ElementsAre(10, 20, 30, 100, 200, 300));
}

/// Two queries with equal scores, so each output is the mean of the values that it sees.
class AttentionFiles : public testing::Test {
 protected:
  std::string save(const char* name, const char* shape, const std::vector<float>& values) {
    return folder.write(name, npy("<f4", shape, bytes_of(values)));
  }

  std::vector<float> result() {
    const auto task = make_attention_task(request);
    fusemax::Run run(load_config(), {}, *task);
    run.execute();
    OutputFile file(folder.path("out.npy"));
    run.write_output(file);
    file.commit();
    const Tensor out = parse_npy(InputFile(file.path()));
    EXPECT_THAT(out.shape(), ElementsAre(2, 1));
    return out.read_all<float>();
  }

  ScratchFolder folder;
  AttentionRequest request{.q = save("q", "(2, 1)", {0, 0}),
                           .k = save("k", "(3, 1)", {1, 2, 3}),
                           .v = save("v", "(3, 1)", {3, 9, 18})};
};

TEST_F(AttentionFiles, GoInAndComeOut) {
  request.causal = FMX_CAUSAL_BOTTOM_RIGHT;
  EXPECT_THAT(result(), ElementsAre(6, 10));
}

TEST_F(AttentionFiles, AMaskBroadcastsOverKeys) {
  request.mask = folder.write("mask", npy("|b1", "(2, 1)", {0, 1}));
  EXPECT_THAT(result(), ElementsAre(0, 10));
}

TEST_F(AttentionFiles, AnOverflowIsRefusedWithItsPlace) {
  request.v = save("v", "(3, 1)", {3, 9, 1e6});
  EXPECT_REFUSED(result(), "1000000 at [2, 0] overflows fp16; use --dtype bf16");
}

TEST_F(AttentionFiles, AHiddenValueMayOverflow) {
  request.v = save("v", "(3, 1)", {3, 9, 1e6});
  request.key_lengths = "2";
  EXPECT_THAT(result(), ElementsAre(6, 6));
}

TEST_F(AttentionFiles, DoubtfulInputsGetAWarning) {
  request.mask = save("mask", "(3,)", {1, 1, 0});
  request.inputs = folder.write("in", safetensors({{"key_length", "U8", "[1]", "\1"}}));
  EXPECT_THAT(make_attention_task(request)->warnings,
              ElementsAre(HasSubstr("save it as bool"), HasSubstr("did you mean 'key_lengths'?")));
}

TEST_F(AttentionFiles, MismatchedShapesNameBothFiles) {
  request.v = save("v", "(2, 1)", {3, 9});
  EXPECT_REFUSED(make_attention_task(request), "k is [3, 1] and " + request.v + " is [2, 1]");
}

TEST(Check, FindsAWrongAttentionOutput) {
  expect_a_check_that_can_fail(
      *make_attention_task({.tokens = 70, .batch = 2, .heads = 4, .kv_heads = 2, .head_size = 8}),
      3);
}

TEST(Check, FindsANanInAnEncoderOutput) {
  expect_a_check_that_can_fail(*make_encoder_task({.workload = "t5", .tokens = 9, .batch = 2}),
                               NAN);
}

TEST(Check, FindsAWrongEncoderOutput) {
  expect_a_check_that_can_fail(*make_encoder_task({.workload = "t5", .tokens = 9, .batch = 2}), 5);
}

TEST(RunWithValues, IsRefusedIfItCannotFitThisMachine) {
  const auto task = make_attention_task({.workload = "bert", .tokens = 1 << 20, .batch = 1 << 14});
  fusemax::Run run(load_config(), {}, *task);
  EXPECT_REFUSED(run.execute(), "--timing-only");
}

TEST(RandomSource, HasUnitVarianceAndNeedsNoOrder) {
  std::vector<float> values(100'000);
  const FloatSource source = random_source("Q", {values.size()}, 1);
  source.read(0, values);
  EXPECT_NEAR(std::accumulate(values.begin(), values.end(), 0.0) / 1e5, 0, 0.01);
  EXPECT_NEAR(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) / 1e5, 1, 0.02);
  float one = 0;
  source.read(777, {&one, 1});
  EXPECT_EQ(one, values[777]);
  random_source("K", {values.size()}, 1).read(777, {&one, 1});
  EXPECT_NE(one, values[777]);
}

}  // namespace
}  // namespace fusemax::test
