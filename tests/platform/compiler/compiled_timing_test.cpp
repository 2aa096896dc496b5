#include "fmx_attention.h"
#include "fusemax/platform/cascade/rewriter.hpp"
#include "platform/compiler/compiler_test.hpp"

namespace fusemax::test {
namespace {

using NamedSizes = std::map<std::string, std::uint64_t>;

class CompiledTiming : public CompilerTest {
 protected:
  /// Each tensor is dense fp16 in a region of its own.
  std::vector<std::uint64_t> counters(const Cascade& cascade, const NamedSizes& named,
                                      std::uint64_t batch, const HardwareConfig& hardware = {}) {
    const RankSizes sizes = sizes_of(cascade, named, hardware);
    Operands operands{.batch = {batch}};
    for (cascade::TensorId id = 0; id < cascade.tensors.size(); ++id) {
      if (!cascade.tensors[id].is_input && !cascade.tensors[id].is_output) continue;
      const Index shape = with({batch}, cascade::shape_of(cascade, id, sizes));
      const auto region = static_cast<std::uint32_t>(operands.arrays.size() + 1);
      operands.arrays[id] = fmx_dense({region, 0}, FMX_DTYPE_FP16, shape.size(), shape.data());
    }
    return run({.hardware = hardware, .timing_only = true},
               [&](fmx_stream_t* s) { cascade::compile(*s, cascade, sizes, operands); })
        .counters;
  }

  std::uint64_t traffic_bytes(const std::string& name, const NamedSizes& sizes,
                              std::uint64_t buffer_bytes) {
    HardwareConfig hardware;
    hardware.buffer.size_bytes = buffer_bytes;
    const auto counted = counters(cascade::load(name), sizes, 1, hardware);
    return counted[FMX_COUNTER_DRAM_READ_BYTES] + counted[FMX_COUNTER_DRAM_WRITE_BYTES];
  }

  void expect_near_the_hand_written_mapping(const Cascade& cascade) {
    for (const auto& [heads, features] : {std::pair{12U, 64U}, {16U, 128U}}) {  // BERT, XLM
      for (std::uint64_t tokens = 1 << 10; tokens <= 1 << 20; tokens *= 4) {
        const std::uint64_t batch = tokens < 1 << 14 ? 1 : 64;
        fmx_attention_t attention;
        fmx_attention_init(&attention, batch, heads, tokens, tokens, features, features);
        const auto by_hand = run({.timing_only = true},
                                 [&](fmx_stream_t* s) { fmx_build_attention(s, &attention); });
        const auto compiled =
            counters(cascade, {{"m", tokens}, {"p", tokens}, {"e", features}, {"f", features}},
                     batch * heads);
        EXPECT_LE(compiled[FMX_COUNTER_CYCLES], 1.1 * by_hand.counters[FMX_COUNTER_CYCLES])
            << features << " features, " << tokens << " tokens";
      }
    }
  }
};

TEST_F(CompiledTiming, Cascade5IsNearTheHandWrittenMapping) {
  expect_near_the_hand_written_mapping(cascade::load("attention-one-pass"));
}

TEST_F(CompiledTiming, SoIsCascade4WithItsPassesReduced) {
  expect_near_the_hand_written_mapping(
      cascade::reduce_passes(cascade::load("attention-three-pass")).value());
}

TEST_F(CompiledTiming, AScaleCostsTheSameHoweverItIsSpelled) {
  const auto cycles = [&](const std::string& scale) {
    std::string text = cascade::load("attention-one-pass").text;
    const std::string usual = "* rsqrt(size(e))";
    text.replace(text.find(usual), usual.size(), scale);
    const NamedSizes sizes = {{"m", 1024}, {"p", 1024}, {"e", 64}, {"f", 64}};
    return static_cast<double>(
        counters(cascade::parse(text, "test"), sizes, 12)[FMX_COUNTER_CYCLES]);
  };
  const double multiplied = cycles("* 0.125");
  for (const char* scale : {"/ 8", "/ sqrt(size(e))", "* (1 / sqrt(size(e)))"}) {
    EXPECT_NEAR(cycles(scale), multiplied, 0.01 * multiplied) << scale;
  }
}

TEST_F(CompiledTiming, EachEinsumIsCountedUnderItsTensorsName) {
  const Cascade cascade = cascade::load("attention-one-pass");
  counters(cascade, {{"m", 1000}, {"p", 700}, {"e", 64}, {"f", 64}}, 2);
  for (const cascade::Tensor& tensor : cascade.tensors)
    EXPECT_TRUE(has_label(tensor.name)) << tensor.name;
  EXPECT_EQ(platform().last_job()->labels.size(), cascade.tensors.size());
}

TEST_F(CompiledTiming, ASecondPassReadsAgainOnlyWhatDoesNotFit) {
  constexpr std::uint64_t length = 1 << 20;
  constexpr std::uint64_t once = 2 * 2 * length + 2;
  EXPECT_EQ(traffic_bytes("example-two-pass", {{"k", length}}, 16 << 20), once);
  EXPECT_EQ(traffic_bytes("example-two-pass", {{"k", length}}, 1 << 20), once + 2 * length);
  EXPECT_EQ(traffic_bytes("example-deferred", {{"k", length}}, 1 << 20), once);
}

TEST_F(CompiledTiming, OnlyWhatOutlivesAPassIsSpilled) {
  const NamedSizes sizes = {{"m", 1 << 18}, {"p", 256}, {"e", 64}, {"f", 64}};
  const std::uint64_t tensors_bytes = 2 * 2 * 64 * ((1 << 18) + 256);
  EXPECT_EQ(traffic_bytes("attention-one-pass", sizes, 4 << 20), tensors_bytes);
  EXPECT_GT(traffic_bytes("attention-three-pass", sizes, 4 << 20), 4 * tensors_bytes);
  EXPECT_EQ(traffic_bytes("attention-three-pass", sizes, 1 << 30), tensors_bytes);
}

}  // namespace
}  // namespace fusemax::test
