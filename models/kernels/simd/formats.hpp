// Loads and stores one vector of each storage type, at any alignment.

namespace fusemax::kernels::HWY_NAMESPACE {

template <fmx_dtype_t dtype>
using Bits =
    std::conditional_t<dtype == FMX_DTYPE_U8, std::uint8_t,
                       std::conditional_t<dtype == FMX_DTYPE_FP32, std::uint32_t, std::uint16_t>>;

template <typename T>
using Packed = hn::Vec<hn::Rebind<T, Tag>>;

/// The first `count` lanes, and zeros in the others. It reads no further.
template <typename T>
HWY_INLINE Packed<T> load_bits(const std::uint8_t* from, std::int64_t count) {
  const hn::Rebind<T, Tag> packed;
#if FUSEMAX_X86_VECTORS
  if (count == lanes) {
    return hn::BitCast(packed, hn::LoadU(hn::Repartition<std::uint8_t, decltype(packed)>(), from));
  }
#endif
#if HWY_TARGET == HWY_AVX3 && !HWY_MEM_OPS_MIGHT_FAULT
  return hn::MaskedLoad(hn::FirstN(packed, count), packed, reinterpret_cast<const T*>(from));
#else
#if HWY_TARGET == HWY_AVX2 && !HWY_IS_ASAN
  if constexpr (sizeof(T) == 4) {
    return {
        _mm256_maskload_epi32(reinterpret_cast<const int*>(from), hn::FirstN(packed, count).raw)};
  }
#endif
  T values[lanes] = {};
  for (std::int64_t i = 0; i < count; ++i) std::memcpy(values + i, from + i * sizeof(T), sizeof(T));
  return hn::LoadU(packed, values);
#endif
}

template <typename T>
HWY_INLINE void store_bits(Packed<T> bits, std::uint8_t* to, std::int64_t count) {
  const hn::Rebind<T, Tag> packed;
#if FUSEMAX_X86_VECTORS
  const hn::Repartition<std::uint8_t, decltype(packed)> bytes;
  if (count == lanes) return hn::StoreU(hn::BitCast(bytes, bits), bytes, to);
#endif
#if HWY_TARGET == HWY_AVX3 && !HWY_MEM_OPS_MIGHT_FAULT
  hn::BlendedStore(bits, hn::FirstN(packed, count), packed, reinterpret_cast<T*>(to));
#else
#if HWY_TARGET == HWY_AVX2 && !HWY_IS_ASAN
  if constexpr (sizeof(T) == 4) {
    return _mm256_maskstore_epi32(reinterpret_cast<int*>(to), hn::FirstN(packed, count).raw,
                                  bits.raw);
  }
#endif
  T values[lanes];
  hn::StoreU(bits, packed, values);
  for (std::int64_t i = 0; i < count; ++i) std::memcpy(to + i * sizeof(T), values + i, sizeof(T));
#endif
}

template <fmx_dtype_t dtype>
HWY_INLINE Vec decode(Packed<Bits<dtype>> bits) {
  if constexpr (dtype == FMX_DTYPE_FP32) {
    return hn::BitCast(tag, bits);
  } else if constexpr (dtype == FMX_DTYPE_BF16) {
    return hn::BitCast(tag, hn::ShiftLeft<16>(hn::PromoteTo(bits_tag, bits)));
  } else if constexpr (dtype == FMX_DTYPE_U8) {
    return hn::ConvertTo(tag, hn::PromoteTo(hn::RebindToSigned<Tag>(), bits));
  } else {
#if FUSEMAX_X86_VECTORS
    return hn::PromoteTo(tag, hn::BitCast(hn::Rebind<hwy::float16_t, Tag>(), bits));
#else
    std::uint16_t halves[lanes];
    float values[lanes];
    hn::StoreU(bits, hn::Rebind<std::uint16_t, Tag>(), halves);
    std::transform(halves, halves + lanes, values, fp16_to_fp32);
    return load(values);
#endif
  }
}

/// Rounds to nearest even. A NaN must be canonical already.
template <fmx_dtype_t dtype>
HWY_INLINE Packed<Bits<dtype>> encode(Vec value) {
  const hn::Rebind<Bits<dtype>, Tag> packed;
  if constexpr (dtype == FMX_DTYPE_FP32) {
    return hn::BitCast(packed, value);
  } else if constexpr (dtype == FMX_DTYPE_BF16) {
    const auto bits = hn::BitCast(bits_tag, value);
    const auto odd = hn::And(hn::ShiftRight<16>(bits), hn::Set(bits_tag, 1));
    const auto upper = hn::ShiftRight<16>(hn::Add(hn::Add(bits, odd), hn::Set(bits_tag, 0x7fff)));
    return hn::DemoteTo(packed, hn::BitCast(hn::RebindToSigned<Tag>(), upper));
  } else {
#if FUSEMAX_X86_VECTORS
    return hn::BitCast(packed, hn::DemoteTo(hn::Rebind<hwy::float16_t, Tag>(), value));
#else
    float values[lanes];
    std::uint16_t halves[lanes];
    store(value, values);
    std::transform(values, values + lanes, halves, fp32_to_fp16);
    return hn::LoadU(packed, halves);
#endif
  }
}

template <fmx_dtype_t dtype>
HWY_INLINE Vec load_as(const std::uint8_t* from, std::int64_t count) {
  return decode<dtype>(load_bits<Bits<dtype>>(from, count));
}

HWY_INLINE Vec load_first(const float* from, std::int64_t count) {
  return load_as<FMX_DTYPE_FP32>(reinterpret_cast<const std::uint8_t*>(from), count);
}

HWY_INLINE void store_first(Vec value, float* to, std::int64_t count) {
  store_bits<std::uint32_t>(hn::BitCast(bits_tag, value), reinterpret_cast<std::uint8_t*>(to),
                            count);
}

HWY_INLINE Vec flushed(Vec value) {
  const auto is_tiny = hn::Lt(hn::Abs(value), splat(std::numeric_limits<float>::min()));
  return hn::IfThenElse(is_tiny, hn::And(value, hn::SignBit(tag)), value);
}

/// One NaN for all.
HWY_INLINE Vec canonical(Vec value) {
  return hn::IfThenElse(hn::IsNaN(value), hn::BitCast(tag, hn::Set(bits_tag, 0x7fc00000)), value);
}

/// The one element at `from`, in every lane.
template <fmx_dtype_t dtype>
HWY_INLINE Vec splat_as(const std::uint8_t* from) {
  Bits<dtype> bits = 0;
  std::memcpy(&bits, from, sizeof bits);
  return decode<dtype>(hn::Set(hn::Rebind<Bits<dtype>, Tag>(), bits));
}

/// Stores the first `count` lanes, and returns how many of them overflowed.
template <fmx_dtype_t dtype>
HWY_INLINE std::uint64_t store_as(Vec value, std::uint8_t* to, std::int64_t count,
                                  Rounding rounding) {
  std::uint64_t overflows = 0;
  if constexpr (dtype != FMX_DTYPE_FP32) {
    const Vec lowest = splat(dtype == FMX_DTYPE_FP16 ? -65504.0F : -0x1.fep127F);
    const Vec rounds_to_infinity = splat(dtype == FMX_DTYPE_FP16 ? 65520.0F : 0x1.ffp127F);
    const auto is_large = hn::Ge(hn::Abs(value), rounds_to_infinity);
    if (HWY_UNLIKELY(!hn::AllFalse(tag, is_large))) {
      auto overflowed = hn::And(is_large, hn::IsFinite(value));
      if (rounding.saturate_low) {
        const auto is_low = hn::And(overflowed, hn::Lt(value, lowest));
        value = hn::IfThenElse(is_low, lowest, value);
        overflowed = hn::AndNot(is_low, overflowed);
      }
      overflows = hn::CountTrue(tag, hn::And(overflowed, hn::FirstN(tag, count)));
    }
  }
  if (dtype != FMX_DTYPE_FP16 && rounding.flush_subnormals) value = flushed(value);
  store_bits<Bits<dtype>>(encode<dtype>(canonical(value)), to, count);
  return overflows;
}

}  // namespace fusemax::kernels::HWY_NAMESPACE
