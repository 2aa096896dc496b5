#include "scalar_arrays.hpp"

#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <numbers>
#include <span>
#include <utility>

#include "fusemax/models/kernels/polynomials.hpp"

namespace fusemax {
namespace {

#if defined(__aarch64__)
using Half = __fp16;
#else
using Half = _Float16;
#endif

/// IEEE 754 rounds a subnormal result to fewer than 24 bits, which can carry it up to the least
/// normal number. Scaled, it has all 24.
float fma_scalar(float a, float b, float c) {
  const float result = std::fma(a, b, c);
  if (std::abs(result) != std::numeric_limits<float>::min()) return flush_scalar(result);
  const auto [small, large] = std::abs(a) < std::abs(b) ? std::pair(a, b) : std::pair(b, a);
  const bool is_tiny = std::abs(std::fma(small * 256, large, c * 256)) < 256 * std::abs(result);
  return is_tiny ? std::copysign(0.0F, result) : result;
}
float product_scalar(float a, float b) { return fma_scalar(a, b, -0.0F); }
float quotient_scalar(float a, float b) {
  const bool is_tiny = std::abs(double{a} / b) < std::numeric_limits<float>::min();
  return is_tiny ? std::copysign(0.0F, a / b) : a / b;
}
float max_scalar(float a, float b) { return b > a ? b : a; }

float polynomial_scalar(std::span<const float> coefficients, float x) {
  float sum = coefficients.back();
  for (std::size_t i = coefficients.size() - 1; i-- > 0;) sum = fma_scalar(sum, x, coefficients[i]);
  return sum;
}

float exp2_scalar(float t) {
  if (std::isnan(t)) return t;
  if (t < -126) return 0;
  if (t >= 128) return INFINITY;
  const float whole = std::floor(t);
  return std::ldexp(polynomial_scalar(kernels::exp2_polynomial, t - whole),
                    static_cast<int>(whole));
}

float gelu_scalar(std::span<const float> coefficients, float x) {
  const float u = std::fabs(x) > 16 ? 16 : std::fabs(x);
  return fma_scalar(-u, exp2_scalar(polynomial_scalar(coefficients, u)), max_scalar(x, 0));
}

float read_scalar(Chip& chip, const Operand& operand, std::int64_t i, std::int64_t j) {
  if (operand.space == FMX_SPACE_CONSTANT) return flush_scalar(operand.constant);
  return flush_scalar(decode_scalar(chip.element(operand, i, j), operand.dtype));
}

float product_scalar(const Operation& operation, Chip& chip, std::int64_t i, std::int64_t j) {
  const auto& [a, b, c] = operation.sources;
  float sum = read_scalar(chip, c, i, j);
  for (std::uint64_t k = 0; k < operation.depth; ++k) {
    const float x = read_scalar(chip, a, i, k);
    const float y = read_scalar(chip, b, k, j);
    if (b.space == FMX_SPACE_TILE && y == 0 && !std::isfinite(x)) continue;
    sum = fma_scalar(x, y, sum);
  }
  return sum;
}

float reduction_scalar(const Operation& operation, Chip& chip, std::int64_t j) {
  const float b = read_scalar(chip, operation.sources[1], 0, j);
  float total = operation.opcode == FMX_OP_REDUCE_MAX ? b : 0;
  for (std::uint64_t i = 0; i < operation.rows; ++i) {
    const float x = read_scalar(chip, operation.sources[0], i, j);
    if (operation.opcode == FMX_OP_REDUCE_MAX) total = max_scalar(total, x);
    if (operation.opcode == FMX_OP_REDUCE_SUM) total = flush_scalar(total + x);
    if (operation.opcode == FMX_OP_REDUCE_SQUARES) total = fma_scalar(x, x, total);
  }
  return operation.opcode == FMX_OP_REDUCE_MAX ? total : total + b;
}

float element_scalar(const Operation& operation, Chip& chip, std::int64_t i, std::int64_t j) {
  const float a = read_scalar(chip, operation.sources[0], i, j);
  const float b = read_scalar(chip, operation.sources[1], i, j);
  switch (operation.opcode) {
    case FMX_OP_COPY:
      return product_scalar(a, operation.scale);
    case FMX_OP_ADD:
      return a + b;
    case FMX_OP_SUBTRACT:
      return a - b;
    case FMX_OP_MULTIPLY:
      return product_scalar(a, b);
    case FMX_OP_MULTIPLY_ADD:
      return fma_scalar(a, b, read_scalar(chip, operation.sources[2], i, j));
    case FMX_OP_DIVIDE:
      return a == 0 && b == 0 ? 0 : quotient_scalar(a, b);
    case FMX_OP_MAX:
      return max_scalar(a, b);
    case FMX_OP_EXP:
      return exp2_scalar(
          product_scalar(flush_scalar(a - b), operation.scale * std::numbers::log2e_v<float>));
    case FMX_OP_RSQRT:
      return 1 / std::sqrt(a);
    case FMX_OP_GELU:
      return gelu_scalar(kernels::gelu_erf_polynomial, a);
    case FMX_OP_GELU_TANH:
      return gelu_scalar(kernels::gelu_tanh_polynomial, a);
    case FMX_OP_MASK:
      return b != 0 ? a : -INFINITY;
    case FMX_OP_MASK_TRIANGLE:
      return i - j <= operation.diagonal ? a : -INFINITY;
    default:
      return b == -INFINITY ? b : fma_scalar(a, operation.scale, b);
  }
}

template <typename T>
T load_scalar(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

}  // namespace

float flush_scalar(float value) {
  return std::fpclassify(value) == FP_SUBNORMAL ? std::copysign(0.0F, value) : value;
}

float decode_scalar(const void* from, fmx_dtype_t dtype) {
  if (dtype == FMX_DTYPE_FP16) return static_cast<float>(load_scalar<Half>(from));
  if (dtype == FMX_DTYPE_U8) return load_scalar<std::uint8_t>(from);
  if (dtype == FMX_DTYPE_FP32) return load_scalar<float>(from);
  return std::bit_cast<float>(std::uint32_t{load_scalar<std::uint16_t>(from)} << 16);
}

void encode_scalar(float value, fmx_dtype_t dtype, void* to) {
  if (std::isnan(value)) value = std::bit_cast<float>(0x7fc00000);
  auto bits = std::bit_cast<std::uint32_t>(value);
  if (dtype == FMX_DTYPE_FP16) bits = std::bit_cast<std::uint16_t>(static_cast<Half>(value));
  if (dtype == FMX_DTYPE_BF16) {
    const std::uint32_t dropped = bits & 0xffff;
    bits >>= 16;
    if (dropped > 0x8000 || (dropped == 0x8000 && bits % 2 == 1)) ++bits;
  }
  std::memcpy(to, &bits, fmx_dtype_bytes(dtype));
}

std::uint64_t execute_scalar(const Operation& operation, Chip& chip) {
  const bool is_reduction = operation.opcode >= FMX_OP_REDUCE_SUM;
  const fmx_dtype_t dtype = operation.d.dtype;
  std::uint64_t overflows = 0;
  for (std::uint64_t i = 0; i < (is_reduction ? 1 : operation.rows); ++i) {
    for (std::uint64_t j = 0; j < operation.cols; ++j) {
      const float value = operation.opcode == FMX_OP_MATMUL ? product_scalar(operation, chip, i, j)
                          : is_reduction                    ? reduction_scalar(operation, chip, j)
                                                            : element_scalar(operation, chip, i, j);
      std::uint8_t* to = chip.element(operation.d, i, j);
      encode_scalar(flush_scalar(value), dtype, to);
      if (!std::isfinite(value) || std::isfinite(decode_scalar(to, dtype))) continue;
      if (value < 0 && (operation.flags & FMX_FLAG_SATURATE_LOW) != 0) {
        encode_scalar(dtype == FMX_DTYPE_FP16 ? -65504.0F : -0x1.fep127F, dtype, to);
      } else {
        ++overflows;
      }
    }
  }
  return overflows;
}

}  // namespace fusemax
