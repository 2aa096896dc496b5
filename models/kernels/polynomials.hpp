// The coefficients of the arrays' polynomials, constant term first. They are part of the hardware's
// definition: weighted minimax fits, rounded to fp32 one coefficient at a time.
#pragma once

#include <array>

namespace fusemax::kernels {

/// 2^f for f in [0, 1]. It is exactly 1 at 0, and stays below 2.
inline constexpr std::array exp2_polynomial{1.0F,           0x1.62e4bap-1F, 0x1.ebdb68p-3F,
                                            0x1.c91c36p-5F, 0x1.277b3ap-7F, 0x1.e96c68p-10F};

/// GELU(x) = max(x, 0) - u * 2^P(u), where u = min(|x|, gelu_limit). At the limit, 2^P underflows.
using GeluPolynomial = std::array<float, 9>;
inline constexpr float gelu_limit = 16;

inline constexpr GeluPolynomial gelu_erf_polynomial{
    -1.0F,           -0x1.26af04p+0F,  -0x1.d6335cp-2F,  -0x1.aec916p-5F,
    0x1.d7b72ap-8F,  -0x1.fb95c6p-13F, -0x1.29ce08p-13F, 0x1.f6da72p-16F,
    -0x1.12220ep-19F};

inline constexpr GeluPolynomial gelu_tanh_polynomial{
    -1.0F,          -0x1.26ac0cp+0F, -0x1.d6c118p-2F, -0x1.95611cp-5F, 0x1.fefbe6p-9F,
    0x1.ede1cap-9F, -0x1.43893cp-9F, 0x1.db1a2ep-12F, -0x1.d670a6p-16F};

}  // namespace fusemax::kernels
