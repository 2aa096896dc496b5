// How far the device's values are from a reference's.
#pragma once

#include <cstdint>
#include <span>

namespace fusemax::reference {

/// The error allowed in attention's output for inputs of unit variance, by storage type.
inline constexpr double fp16_tolerance = 2e-3;
inline constexpr double bf16_tolerance = 1.6e-2;
inline constexpr double fp32_tolerance = 2e-5;

/// An element's error is |actual - expected| / max(floor, |expected|). A NaN or an infinity on
/// either side makes it infinite.
struct Comparison {
  /// Takes the next elements, so that a large tensor can be compared in pieces.
  void add(std::span<const float> actual, std::span<const double> expected, double floor = 1);

  bool within(double tolerance) const { return max_error <= tolerance; }
  /// The RMS of the differences over the RMS of the reference.
  double relative_rms_error() const;

  double max_error = 0;
  std::uint64_t worst_index = 0;
  double worst_actual = 0;
  double worst_expected = 0;
  std::uint64_t count = 0;
  double difference_squares = 0;
  double expected_squares = 0;
};

Comparison compare(std::span<const float> actual, std::span<const double> expected);

}  // namespace fusemax::reference
