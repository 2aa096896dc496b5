// The float64 matrices that the references compute with. No code is shared with the models.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace fusemax::reference {

/// Row-major.
struct Matrix {
  Matrix() = default;
  Matrix(std::size_t row_count, std::size_t col_count)
      : rows(row_count), cols(col_count), values(row_count * col_count) {}

  double& at(std::size_t row, std::size_t col) { return values[row * cols + col]; }
  double at(std::size_t row, std::size_t col) const { return values[row * cols + col]; }
  std::span<double> row(std::size_t index) { return std::span(values).subspan(index * cols, cols); }

  /// A copy of a rectangle.
  Matrix block(std::size_t first_row, std::size_t row_count, std::size_t first_col,
               std::size_t col_count) const;
  void set_block(std::size_t first_row, std::size_t first_col, const Matrix& block);
  Matrix transposed() const;

  std::size_t rows = 0;
  std::size_t cols = 0;
  std::vector<double> values;
};

/// The first rows × cols of `values`.
Matrix to_matrix(std::span<const float> values, std::size_t rows, std::size_t cols);

Matrix multiply(const Matrix& a, const Matrix& b);

}  // namespace fusemax::reference
