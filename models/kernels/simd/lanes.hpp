// The arithmetic of one PE, a vector at a time.

namespace fusemax::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::ScalableTag<float>;
using Vec = hn::Vec<Tag>;
using BitsTag = hn::RebindToUnsigned<Tag>;

constexpr Tag tag;
constexpr BitsTag bits_tag;
constexpr std::int64_t lanes = hn::MaxLanes(tag);
constexpr float infinity = std::numeric_limits<float>::infinity();
static_assert(Scratch::max_lanes % lanes == 0);

#undef FUSEMAX_X86_VECTORS
#define FUSEMAX_X86_VECTORS (HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2)

constexpr std::int64_t whole_vectors(std::int64_t count) {
  return (count + lanes - 1) / lanes * lanes;
}

HWY_INLINE Vec splat(float value) { return hn::Set(tag, value); }
HWY_INLINE Vec load(const float* from) { return hn::LoadU(tag, from); }
HWY_INLINE void store(Vec value, float* to) { hn::StoreU(value, tag, to); }

/// The result of a step, given also that of the same step on doubled operands. AArch64 flushes what
/// is subnormal before rounding, and so loses the results that round up to the least normal number.
HWY_INLINE float flushed_after_rounding(float result, [[maybe_unused]] float doubled) {
#if defined(__aarch64__)
  if (result == 0 && std::abs(doubled) == 2 * std::numeric_limits<float>::min()) return doubled / 2;
#endif
  return result;
}

HWY_INLINE Vec product(Vec a, Vec b) {
#if FUSEMAX_X86_VECTORS
  return hn::Mul(a, b);
#else
  float x[lanes], y[lanes];
  store(a, x);
  store(b, y);
  for (std::int64_t i = 0; i < lanes; ++i) {
    y[i] = flushed_after_rounding(x[i] * y[i], 2 * x[i] * y[i]);
  }
  return load(y);
#endif
}

/// a * b + c, rounded once. Highway's portable MulAdd rounds twice.
HWY_INLINE Vec fused(Vec a, Vec b, Vec c) {
#if FUSEMAX_X86_VECTORS
  return hn::MulAdd(a, b, c);
#else
  float x[lanes], y[lanes], z[lanes];
  store(a, x);
  store(b, y);
  store(c, z);
  for (std::int64_t i = 0; i < lanes; ++i) {
    z[i] = flushed_after_rounding(std::fma(x[i], y[i], z[i]), std::fma(2 * x[i], y[i], 2 * z[i]));
  }
  return load(z);
#endif
}

/// b > a ? b : a. So a NaN in a stays, and one in b is passed over.
HWY_INLINE Vec larger(Vec a, Vec b) {
#if FUSEMAX_X86_VECTORS
  return hn::Max(b, a);
#else
  return hn::IfThenElse(hn::Gt(b, a), b, a);
#endif
}

/// b < a ? b : a.
HWY_INLINE Vec smaller(Vec a, Vec b) {
#if FUSEMAX_X86_VECTORS
  return hn::Min(b, a);
#else
  return hn::IfThenElse(hn::Lt(b, a), b, a);
#endif
}

template <std::size_t terms>
HWY_INLINE Vec horner(const std::array<float, terms>& coefficients, Vec x) {
  Vec sum = splat(coefficients[terms - 1]);
#pragma GCC unroll 8
  for (std::size_t i = 2; i <= terms; ++i) sum = fused(sum, x, splat(coefficients[terms - i]));
  return sum;
}

/// 2^t: 0 below -126, and infinity from 128.
HWY_INLINE Vec power_of_two(Vec t) {
#if HWY_TARGET == HWY_AVX3
  // VSCALEFPS gives 0 for an exponent of -infinity and infinity for +infinity, even from a NaN.
  const Vec whole = hn::Floor(t);
  const Vec mantissa = horner(exp2_polynomial, hn::Sub(t, whole));
  return Vec{_mm512_maskz_scalef_ps(0xffff, mantissa.raw, whole.raw)};
#else
  t = smaller(larger(t, splat(-127)), splat(128));
  const Vec whole = hn::Floor(t);
  // The sum leaves the biased exponent in the low bits.
  const auto exponent = hn::BitCast(bits_tag, hn::Add(whole, splat(0x1p23F + 127)));
  return hn::Mul(horner(exp2_polynomial, hn::Sub(t, whole)),
                 hn::BitCast(tag, hn::ShiftLeft<23>(exponent)));
#endif
}

HWY_INLINE Vec gelu(const GeluPolynomial& polynomial, Vec x) {
  const Vec u = smaller(hn::Abs(x), splat(gelu_limit));
  return fused(hn::Neg(u), power_of_two(horner(polynomial, u)), larger(x, hn::Zero(tag)));
}

}  // namespace fusemax::kernels::HWY_NAMESPACE
