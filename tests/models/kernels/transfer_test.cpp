// Copies, scans and the host's conversions.
#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <cstring>
#include <numeric>
#include <random>

#include "fusemax/models/kernels/convert.hpp"
#include "fusemax/models/kernels/fp16.hpp"
#include "scalar_arrays.hpp"

namespace fusemax {
namespace {

/// Random bytes, at an odd address.
struct RandomMatrix {
  RandomMatrix(std::int64_t rows, std::int64_t cols, std::int64_t element_bytes,
               std::mt19937& random)
      : size(element_bytes) {
    const std::int64_t strides[][2] = {
        {cols, 1}, {cols + 3, 1}, {1, rows}, {1, rows + 9}, {2, 2 * rows}};
    const auto& chosen = strides[random() % std::size(strides)];
    row_stride = chosen[0];
    col_stride = chosen[1];
    bytes.resize(1 + ((rows - 1) * row_stride + (cols - 1) * col_stride + 1) * size);
    // Zero bytes and dense ones make infinities and NaNs common.
    for (std::uint8_t& byte : bytes) {
      const auto bits = random();
      byte = bits % 4 == 0 ? 0 : (bits >> 8) | (bits >> 16);
    }
  }
  std::uint8_t* at(std::int64_t i, std::int64_t j) {
    return &bytes[1 + (i * row_stride + j * col_stride) * size];
  }

  std::int64_t size, row_stride, col_stride;
  std::vector<std::uint8_t> bytes;
};

TEST(Transfer, CopiesAndScansAnyLayout) {
  std::mt19937 random(1);
  for (const SimdTarget target : simd_targets) {
    if (!is_supported(target)) continue;
    Kernels engine({3, target});
    for (int round = 0; round < 100; ++round) {
      const auto dtype = static_cast<fmx_dtype_t>(round % FMX_DTYPE_COUNT);
      const std::int64_t rows = 1 + random() % (round % 7 == 0 ? 2 : 150);
      const std::int64_t cols = 1 + random() % (round % 9 == 0 ? 2 : 150);
      RandomMatrix from(rows, cols, fmx_dtype_bytes(dtype), random);
      RandomMatrix to(rows, cols, from.size, random);
      RandomMatrix expected = to;
      ValueEvents events;
      for (std::int64_t n = 0; n < rows * cols; ++n) {
        std::memcpy(expected.at(n / cols, n % cols), from.at(n / cols, n % cols), from.size);
        if (dtype == FMX_DTYPE_I32) continue;
        events.nans += std::isnan(decode_scalar(from.at(n / cols, n % cols), dtype));
        events.infinities += std::isinf(decode_scalar(from.at(n / cols, n % cols), dtype));
      }
      const Strided<const void> source{from.at(0, 0), from.row_stride, from.col_stride};
      engine.copy({to.at(0, 0), to.row_stride, to.col_stride}, source, rows, cols, dtype);
      ASSERT_TRUE(to.bytes == expected.bytes) << round;
      ASSERT_EQ(engine.scan(source, rows, cols, dtype).nans, events.nans) << round;
      ASSERT_EQ(engine.scan(source, rows, cols, dtype).infinities, events.infinities) << round;
    }
  }
}

bool is_same_value(float a, float b) {
  return std::bit_cast<int>(a) == std::bit_cast<int>(b) || (std::isnan(a) && std::isnan(b));
}

TEST(Convert, WidensEvery16BitValue) {
  std::vector<std::uint16_t> bits(65536 + 5);
  std::iota(bits.begin(), bits.end(), 0);
  for (const fmx_dtype_t dtype : {FMX_DTYPE_FP16, FMX_DTYPE_BF16}) {
    std::vector<float> values(bits.size());
    convert_to_fp32(bits.data(), dtype, values);
    for (std::size_t i = 0; i < bits.size(); ++i) {
      ASSERT_TRUE(is_same_value(values[i], decode_scalar(&bits[i], dtype))) << i;
      if (dtype == FMX_DTYPE_BF16) continue;
      ASSERT_TRUE(is_same_value(values[i], kernels::fp16_to_fp32(bits[i]))) << i;
    }
  }
}

TEST(Convert, RoundsEveryTieAndItsNeighbours) {
  std::vector<float> values;
  for (std::uint32_t tie = 1; tie < 1 << 20; ++tie) {
    for (const int step : {-1, 0, 1}) values.push_back(std::bit_cast<float>((tie << 12) + step));
  }
  for (const fmx_dtype_t dtype : {FMX_DTYPE_FP16, FMX_DTYPE_BF16}) {
    std::vector<std::uint16_t> bits(values.size());
    std::uint64_t overflows = convert_from_fp32(values, dtype, bits.data());
    for (std::size_t i = 0; i < values.size(); ++i) {
      std::uint16_t expected = 0;
      encode_scalar(values[i], dtype, &expected);
      ASSERT_EQ(bits[i], expected) << values[i];
      overflows -= std::isfinite(values[i]) && std::isinf(decode_scalar(&expected, dtype));
      if (dtype == FMX_DTYPE_BF16 || std::isnan(values[i])) continue;
      ASSERT_EQ(kernels::fp32_to_fp16(values[i]), expected) << values[i];
    }
    EXPECT_EQ(overflows, 0);
  }
}

}  // namespace
}  // namespace fusemax
