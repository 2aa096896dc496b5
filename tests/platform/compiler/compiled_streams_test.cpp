#include <fmt/core.h>
#include <gmock/gmock.h>

#include "platform/compiler/compiler_test.hpp"

namespace fusemax::test {
namespace {

using testing::HasSubstr;

class CompiledStreams : public CompilerTest {
 protected:
  Job job_of(const std::string& text, const std::map<std::string, std::uint64_t>& sizes,
             const Index& batch = {}) {
    const Cascade cascade = cascade::parse(text, "test");
    return {dice_, cascade, sizes_of(cascade, sizes, {}), batch};
  }

  static std::string refusal(const Job& job, const HardwareConfig& hardware = {}) {
    const fmx_stream_t stream = measure(job.compiled(), hardware);
    return fmx_stream_error(&stream);
  }

  Dice dice_{1};
};

TEST_F(CompiledStreams, ArraysThatDoNotFitAreRefused) {
  const Job good = job_of("input A[i,j]\noutput Y\nY[j,i] = A[i,j]", {{"i", 2}, {"j", 3}});
  EXPECT_EQ(refusal(good), "");
  const auto refusal_after = [&](const std::function<void(fmx_array_t&, fmx_array_t&)>& change) {
    Job job = good;
    change(job.operands.arrays[0], job.operands.arrays[1]);
    return refusal(job);
  };
  EXPECT_THAT(refusal_after([](auto& a, auto&) { a.sizes[1] = 1; }),
              HasSubstr("A is [2, 1], and the cascade needs [2, 3]"));
  EXPECT_THAT(refusal_after([](auto& a, auto&) { a.dtype = FMX_DTYPE_U8; }),
              HasSubstr("A must be fp16, bf16 or fp32"));
  EXPECT_THAT(refusal_after([](auto&, auto& y) { y.strides[0] = 0; }),
              HasSubstr("strides of Y make its elements coincide"));
  EXPECT_THAT(refusal_after([](auto& a, auto& y) { y = fmx_array_transposed(a, 0, 1); }),
              HasSubstr("Y overlaps A"));
  Job lacking = good;
  lacking.operands.arrays.erase(1);
  EXPECT_THAT(refusal(lacking), HasSubstr("Y has no array"));
}

TEST_F(CompiledStreams, TheManualsExample) {
  using namespace cascade;
  const Job job = job_of("input A[k], B[k]\noutput Y\nY = A[k] * B[k]", {{"k", 1000}});
  const auto& arrays = job.operands.arrays;
  const fmx_array_t a = arrays.at(0), b = arrays.at(1), y = arrays.at(2);
  const Commands commands = [&](fmx_stream_t* stream) {
    const Cascade dot = parse("input A[k], B[k]\noutput Y\nY = A[k] * B[k]", "dot");
    const Operands operands{.arrays = {{0, a}, {1, b}, {2, y}}, .scratch = {.region = 3}};
    compile(*stream, dot, with_split_sizes(dot, {1000}, *fmx_stream_caps(stream)), operands);
  };
  check_values(job, commands, {});
}

TEST_F(CompiledStreams, ABufferThatHoldsNoTileIsNamed) {
  HardwareConfig hardware;
  hardware.buffer.size_bytes = 64;
  EXPECT_THAT(refusal(job_of("input A[i]\noutput Y\nY = A[i]", {{"i", 9}}), hardware),
              HasSubstr("of the global buffer, and 64 are free"));
}

TEST_F(CompiledStreams, MoreValuesThanAStreamHasBuffers) {
  std::string text = "input A[i,j]\noutput T98\nT0[i,j] = A[i,j]\n";
  for (int i = 1; i <= 98; ++i) {
    text += fmt::format("T{}[i,j] = tanh(T{}[i,j] + T{}[i,j] / 3)\n", i, i - 1, i / 2);
  }
  const Job job = job_of(text, {{"i", 9}, {"j", 20}});
  for (const std::uint64_t buffer_bytes : {4 << 10, 1 << 20}) {
    HardwareConfig hardware;
    hardware.buffer.size_bytes = buffer_bytes;
    check_values(job, job.compiled(), hardware);
  }
}

TEST_F(CompiledStreams, AStatementWithTheMostRanksAndABatch) {
  const Job job = job_of(
      "input A[a,b,c,d,e], B[h,g,f,e,d]\noutput Y\nY[h,a,g,b,f] = tanh(A[a,b,c,d,e] + "
      "B[h,g,f,e,d])",
      {{"a", 2}, {"b", 3}, {"c", 2}, {"d", 2}, {"e", 3}, {"f", 2}, {"g", 2}, {"h", 5}}, {2, 2});
  HardwareConfig hardware;
  hardware.buffer.size_bytes = 2048;
  check_values(job, job.compiled(), hardware);
}

TEST_F(CompiledStreams, ItWorksBetweenOperatorsAndBesideTheCallersBuffers) {
  Job job = job_of("input A[i,k], B[k,j]\noutput Y\nY[i,j] = A[i,k] * B[k,j]",
                   {{"i", 5}, {"j", 6}, {"k", 7}});
  const fmx_array_t a = job.operands.arrays[0];
  const fmx_array_t y = job.operands.arrays[2];
  const fmx_array_t* const copy_of_a = job.memory.output({5, 7}, FMX_DTYPE_FP32);
  const fmx_array_t* const own_y = job.memory.output({5, 6}, FMX_DTYPE_FP32);
  Operands between = job.operands;
  between.arrays[0] = *copy_of_a;
  between.arrays[2] = *own_y;
  const Memory after =
      run_on(job.memory,
             [&](fmx_stream_t* s) {
               fmx_buffer(s, "own", FMX_SPACE_GLOBAL, FMX_DTYPE_U8, 1, (16 << 20) - 4096, 1);
               fmx_buffer(s, "own tiles", FMX_SPACE_TILE, FMX_DTYPE_FP32, 1, 1, 7);
               fmx_build_copy(s, copy_of_a, &a);
               cascade::compile(*s, job.cascade, job.sizes, between);
               fmx_build_copy(s, &y, own_y);
             },
             {});
  const std::vector<double> wanted = job.evaluate().at({}).at("Y");
  for_each_index({5, 6}, [&](const Index& index) {
    const double value = wanted[6 * index[0] + index[1]];
    EXPECT_NEAR(after.at(&y, index), value, rounding_of(y.dtype) * std::max(1.0, std::abs(value)));
  });
}

}  // namespace
}  // namespace fusemax::test
