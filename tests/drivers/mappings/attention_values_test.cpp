// Every mapping against a float64 reference.
#include <cmath>

#include "fusemax/platform/reference/attention.hpp"
#include "fusemax/platform/reference/comparison.hpp"
#include "mapping_test.hpp"

namespace fusemax::test {
namespace {

struct Case {
  Case(Dice& dice, const fmx_attention_t& shape) : a(shape) {
    q = rounded(dice.normal(a.batch * a.heads * a.queries * a.key_size), a.dtype);
    k = rounded(dice.normal(a.batch * a.kv_heads * a.keys * a.key_size), a.dtype);
    v = rounded(dice.normal(a.batch * a.kv_heads * a.keys * a.value_size), a.dtype);
  }

  void set_mask(fmx_mask_kind_t kind, std::array<std::size_t, 4> shape) {
    a.mask.kind = kind;
    mask_shape = shape;
    std::uint64_t size = 1;
    std::array strides{&a.mask.batch_stride, &a.mask.head_stride, &a.mask.query_stride,
                       &a.mask.key_stride};
    for (int axis = 3; axis >= 0; size *= shape[axis--])
      *strides[axis] = shape[axis] > 1 ? size : 0;
    keep.assign(kind == FMX_MASK_BOOLEAN ? size : 0, 1);
    added.assign(kind == FMX_MASK_ADDITIVE ? size : 0, 0);
  }

  Commands commands() const {
    return [this](fmx_stream_t* s) {
      fmx_attention_t job = a;
      job.key_lengths = lengths.empty() ? nullptr : lengths.data();
      fmx_build_attention(s, &job);
    };
  }

  std::vector<double> expected() const {
    const std::vector<std::uint32_t> short_lengths(lengths.begin(), lengths.end());
    return reference::attention({a.batch, a.heads, a.kv_heads, a.queries, a.keys, a.key_size,
                                 a.value_size, a.scale, static_cast<reference::Causal>(a.causal), q,
                                 k, v, short_lengths, mask_shape, keep, added});
  }

  fmx_attention_t a;
  std::vector<float> q, k, v, added;
  std::vector<std::uint8_t> keep;
  std::vector<std::uint64_t> lengths;
  std::array<std::size_t, 4> mask_shape{1, 1, 1, 1};
};

fmx_attention_t shaped(std::uint64_t queries, std::uint64_t keys, std::uint64_t size,
                       fmx_mapping_t mapping) {
  fmx_attention_t a;
  fmx_attention_init(&a, 1, 1, queries, keys, size, size);
  a.kv_heads = 1;
  a.options.mapping = mapping;
  return a;
}

Case random_case(Dice& dice, const fmx_mapping_options_t& options) {
  const auto length = [&] { return dice.between(1, dice.pick({1, 12, 50, 110})); };
  const std::int64_t queries = length();
  const std::int64_t keys = dice.one_in(10) ? dice.between(300, 600) : length();
  fmx_attention_t a = shaped(queries, keys, dice.between(1, 20), options.mapping);
  a.batch = dice.between(1, 3);
  a.kv_heads = dice.between(1, 2);
  a.heads = a.kv_heads * dice.between(1, 2);
  a.value_size = dice.between(1, 20);
  a.dtype = dice.pick({FMX_DTYPE_FP16, FMX_DTYPE_BF16, FMX_DTYPE_FP32});
  a.scale *= dice.pick({1.F, 1.F, 1.F, 0.3F, -1.F, 0.F});
  a.causal =
      dice.pick({FMX_CAUSAL_NONE, FMX_CAUSAL_NONE, FMX_CAUSAL_TOP_LEFT, FMX_CAUSAL_BOTTOM_RIGHT});
  a.options = options;

  Case c(dice, a);
  if (dice.one_in(3)) c.lengths.resize(a.batch);
  for (auto& key_length : c.lengths) key_length = dice.pick({0L, keys, dice.between(0, keys)});
  std::array<std::size_t, 4> shape{a.batch, a.heads, a.queries, a.keys};
  for (auto& size : shape) size = dice.one_in(3) ? 1 : size;
  if (dice.one_in(2)) c.set_mask(dice.pick({FMX_MASK_BOOLEAN, FMX_MASK_ADDITIVE}), shape);
  for (auto& keep : c.keep) keep = dice.between(0, 2);
  c.added = dice.normal(c.added.size());
  for (auto& added : c.added) added = dice.one_in(4) ? -INFINITY : added;
  return c;
}

class AttentionValues : public MappingTest, public testing::WithParamInterface<int> {
 protected:
  static fmx_mapping_t mapping() { return static_cast<fmx_mapping_t>(GetParam()); }

  Run attend(const Case& c, const AcceleratorOptions& options) {
    const auto place = [&](const fmx_job_t& job) {
      write(job.regions[FMX_ATTENTION_REGION_Q].memory, stored(c.q, c.a.dtype));
      write(job.regions[FMX_ATTENTION_REGION_K].memory, stored(c.k, c.a.dtype));
      write(job.regions[FMX_ATTENTION_REGION_V].memory, stored(c.v, c.a.dtype));
      if (!c.keep.empty()) write(job.regions[FMX_ATTENTION_REGION_MASK].memory, c.keep);
      if (!c.added.empty()) write(job.regions[FMX_ATTENTION_REGION_MASK].memory, c.added);
    };
    return run(options, c.commands(), place, FMX_ATTENTION_REGION_OUT);
  }

  static void expect_right(const Case& c, const Run& result) {
    const bool keeps_16_bit_scores = mapping() >= FMX_MAPPING_TWO_PASS &&
                                     c.a.dtype != FMX_DTYPE_FP32 && !c.a.options.fp32_scores;
    const double tolerance = std::array{reference::fp16_tolerance, reference::bf16_tolerance,
                                        reference::fp32_tolerance}[c.a.dtype];
    EXPECT_LE(reference::compare(loaded(result.out, c.a.dtype), c.expected()).max_error,
              tolerance * (keeps_16_bit_scores ? 4 : 1));
    EXPECT_EQ(result.counters[FMX_COUNTER_OVERFLOWS], 0U);
  }
};

TEST_P(AttentionValues, MatchFloat64WithTheSameCountersInEveryMode) {
  int runs_through_dram = 0;
  for (int seed = 0; seed < 60 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Dice dice(1000 * GetParam() + seed);
    HardwareConfig hardware = random_hardware(dice);
    const Case c = random_case(dice, random_options(dice, hardware, mapping()));
    hardware = just_fitting(c.commands(), hardware);
    const Run result = attend(c, {.hardware = hardware, .kernels{.threads = 1}});
    runs_through_dram += has_label("store QK") || has_label("store SLN");
    expect_right(c, result);
    expect_the_same_counters(hardware, c.commands(), result);
  }
  if (mapping() >= FMX_MAPPING_TWO_PASS) {
    EXPECT_GE(runs_through_dram, 5);
  } else {
    EXPECT_EQ(runs_through_dram, 0);
  }
}

TEST_P(AttentionValues, AreBitIdenticalOnEveryTargetAndThreadCount) {
  for (const bool is_flat : {false, true}) {
    Dice dice(2 * GetParam() + is_flat);
    const std::int64_t queries = dice.between(200, 300);
    fmx_attention_t a = shaped(queries, dice.between(257, 300), 24, mapping());
    a.dtype = dice.pick({FMX_DTYPE_FP16, FMX_DTYPE_BF16, FMX_DTYPE_FP32});
    a.causal = FMX_CAUSAL_BOTTOM_RIGHT;
    const Case c(dice, a);
    const Run first = attend(c, {.hardware = preset(is_flat), .kernels{.threads = 1}});
    expect_right(c, first);
    unsigned threads = 1;
    for (const auto simd : {SimdTarget::portable, SimdTarget::avx2, SimdTarget::avx512}) {
      if (!is_supported(simd)) continue;
      const Run other = attend(c, {.hardware = preset(is_flat), .kernels{++threads, simd}});
      EXPECT_TRUE(other.out == first.out) << threads << " threads";
    }
  }
}

TEST_P(AttentionValues, NothingInAMaskedKeyOrValueReachesTheOutput) {
  for (const bool is_flat : {false, true}) {
    for (const auto kind : {FMX_MASK_BOOLEAN, FMX_MASK_ADDITIVE}) {
      Dice dice(1);
      Case c(dice, shaped(20, 300, 8, mapping()));
      c.set_mask(kind, {1, 1, 1, 300});
      // All of the first tile, and a few keys more.
      for (std::size_t key = 0; key < 300; key += key < 256 ? 1 : 7) {
        if (kind == FMX_MASK_BOOLEAN) c.keep[key] = 0;
        if (kind == FMX_MASK_ADDITIVE) c.added[key] = -INFINITY;
        std::fill_n(&c.k[key * 8], 8, dice.pick<float>({NAN, INFINITY, 65504}));
        std::fill_n(&c.v[key * 8], 8, dice.pick<float>({NAN, -INFINITY}));
      }
      expect_right(c, attend(c, {.hardware = preset(is_flat)}));
    }
  }
}

TEST_P(AttentionValues, ScoresInTheThousandsStayExact) {
  for (const bool is_flat : {false, true}) {
    Dice dice(2);
    Case c(dice, shaped(40, 600, 16, mapping()));
    // One feature moves every score by 4096, which a softmax ignores.
    for (std::size_t query = 0; query < 40; ++query) c.q[query * 16] = query % 2 != 0 ? 128 : -128;
    for (std::size_t key = 0; key < 600; ++key) c.k[key * 16] = 128;
    c.a.options.fp32_scores = mapping() == FMX_MAPPING_UNFUSED;
    expect_right(c, attend(c, {.hardware = preset(is_flat)}));
  }
}

TEST_P(AttentionValues, TheLowestFloatMasksAsInfinityDoes) {
  Dice dice(3);
  Case c(dice, shaped(9, 300, 8, mapping()));
  c.set_mask(FMX_MASK_ADDITIVE, {1, 1, 1, 300});
  std::fill_n(c.added.begin(), 270, std::numeric_limits<float>::lowest());
  expect_right(c, attend(c, {}));
}

INSTANTIATE_TEST_SUITE_P(Mapping, AttentionValues, testing::Range(0, int{FMX_MAPPING_COUNT}));

}  // namespace
}  // namespace fusemax::test
