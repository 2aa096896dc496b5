#include "fusemax/platform/reference/cascade_row.hpp"

#include <cmath>
#include <numbers>
#include <stdexcept>

#include "fusemax/platform/reference/gelu.hpp"

namespace fusemax::reference {
namespace {

template <typename Function>
Row map_rows(Row a, Row b, std::size_t count, double* result, Function function) {
  const double first_a = *a.values;
  const double first_b = *b.values;
  if (a.stride == 0 && b.stride == 0) {
    *result = function(first_a, first_b);
    return {result, 0};
  }
  for (std::size_t i = 0; i < count; ++i) {
    result[i] = function(a.stride == 0 ? first_a : a.values[i * a.stride], b.values[i * b.stride]);
  }
  return {result, 1};
}

/// As in the hardware, a NaN in `b` is passed over.
double larger_of(double a, double b) { return b > a ? b : a; }

}  // namespace

Row apply_to_rows(cascade::Op op, Row a, Row b, std::size_t count, double* result) {
  using enum cascade::Op;
  const auto binary = [&](auto function) { return map_rows(a, b, count, result, function); };
  const auto unary = [&](auto function) {
    constexpr double unused = 0;
    return map_rows(a, {&unused, 0}, count, result, [&](double x, double) { return function(x); });
  };
  switch (op) {
    case add:
      return binary([](double x, double y) { return x + y; });
    case subtract:
      return binary([](double x, double y) { return x - y; });
    case multiply:
      return binary([](double x, double y) { return x * y; });
    case divide:
      return binary([](double x, double y) { return x == 0 && y == 0 ? 0 : x / y; });
    case max:
      return binary([](double x, double y) { return larger_of(x, y); });
    case min:
      return binary([](double x, double y) { return y < x ? y : x; });
    case negate:
      return unary([](double x) { return -x; });
    case exp:
      return unary([](double x) { return std::exp(x); });
    case rsqrt:
      return unary([](double x) { return 1 / std::sqrt(x); });
    case sqrt:
      return unary([](double x) { return std::sqrt(x); });
    case tanh:
      return unary([](double x) { return std::tanh(x); });
    case sigmoid:
      return unary([](double x) { return 1 / (1 + std::exp(-x)); });
    case gelu:
      return unary([](double x) { return 0.5 * x * std::erfc(-x / std::numbers::sqrt2); });
    case gelu_tanh:
      return unary(gelu_by_tanh);
    case abs:
      return unary([](double x) { return std::abs(x); });
    default:
      throw std::invalid_argument("an operand is not an operation");
  }
}

void reduce_row(cascade::Reduction reduction, Row row, std::size_t count, double* totals,
                std::size_t total_stride) {
  for (std::size_t i = 0; i < count; ++i) {
    const double value = row.values[i * row.stride];
    double& total = totals[i * total_stride];
    total = reduction == cascade::Reduction::sum ? total + value : larger_of(total, value);
  }
}

}  // namespace fusemax::reference
