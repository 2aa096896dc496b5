#include "fusemax/platform/reference/comparison.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

namespace fusemax::reference {

void Comparison::add(std::span<const float> actual, std::span<const double> expected,
                     double floor) {
  if (actual.size() != expected.size()) throw std::invalid_argument("compared sizes differ");
  for (std::size_t i = 0; i < actual.size(); ++i, ++count) {
    double difference = std::numeric_limits<double>::infinity();
    double error = difference;
    if (std::isfinite(actual[i]) && std::isfinite(expected[i])) {
      difference = std::abs(actual[i] - expected[i]);
      error = difference / std::max(floor, std::abs(expected[i]));
      expected_squares += expected[i] * expected[i];
    }
    difference_squares += difference * difference;
    if (error > max_error) {
      max_error = error;
      worst_index = count;
      worst_actual = actual[i];
      worst_expected = expected[i];
    }
  }
}

double Comparison::relative_rms_error() const {
  return difference_squares == 0 ? 0 : std::sqrt(difference_squares / expected_squares);
}

Comparison compare(std::span<const float> actual, std::span<const double> expected) {
  Comparison comparison;
  comparison.add(actual, expected);
  return comparison;
}

}  // namespace fusemax::reference
