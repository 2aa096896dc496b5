// GELU's approximation by tanh, in float64.
#pragma once

#include <cmath>
#include <numbers>

namespace fusemax::reference {

inline double gelu_by_tanh(double x) {
  return x / 2 * (1 + std::tanh(std::sqrt(2 / std::numbers::pi) * (x + 0.044715 * x * x * x)));
}

}  // namespace fusemax::reference
