#include "fusemax/platform/reference/matrix.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>

namespace fusemax::reference {
namespace {

constexpr std::size_t panel_rows = 4;
constexpr std::size_t panel_depth = 128;

using TwoDoubles [[gnu::vector_size(16)]] = double;
using FourDoubles [[gnu::vector_size(32)]] = double;

/// Keeps a panel of b in the cache, and a few rows of sums in registers.
template <typename Vector>
struct Panel {
  static constexpr std::size_t lanes = sizeof(Vector) / sizeof(double);
  static constexpr std::size_t most_cols = 2 * lanes;

  [[gnu::always_inline]] void fill(const Matrix& b, std::size_t row, std::size_t col) {
    first_row = row;
    first_col = col;
    depth = std::min(panel_depth, b.rows - row);
    cols = std::min(most_cols, b.cols - col);
    for (std::size_t k = 0; k < depth; ++k) {
      const double* from = &b.values[(row + k) * b.cols + col];
      if (cols == most_cols) {  // A fixed size compiles to a few vector moves.
        std::memcpy(values[k], from, sizeof values[k]);
      } else {
        values[k][0] = values[k][1] = Vector{};
        std::memcpy(values[k], from, cols * sizeof(double));
      }
    }
  }

  [[gnu::always_inline]] void add_product(const Matrix& a, std::size_t row, Matrix& c) const {
    Vector sums[panel_rows][2] = {};
    for (std::size_t k = 0; k < depth; ++k) {
#pragma GCC unroll 4
      for (std::size_t r = 0; r < panel_rows; ++r) {
        const double factor = a.at(std::min(row + r, a.rows - 1), first_row + k);
        sums[r][0] += factor * values[k][0];
        sums[r][1] += factor * values[k][1];
      }
    }
#pragma GCC unroll 4
    for (std::size_t r = 0; r < panel_rows; ++r) {
      if (row + r >= a.rows) break;
      double* to = &c.at(row + r, first_col);
      const Vector totals[] = {sums[r][0], sums[r][1]};
      double terms[most_cols];
      std::memcpy(terms, totals, sizeof terms);
      if (cols == most_cols) {
        for (std::size_t j = 0; j < most_cols; ++j) to[j] += terms[j];
      } else {
        for (std::size_t j = 0; j < cols; ++j) to[j] += terms[j];
      }
    }
  }

  Vector values[panel_depth][2];
  std::size_t first_row, first_col, depth, cols;
};

template <typename Vector>
[[gnu::always_inline]] inline void multiply_by_panels(const Matrix& a, const Matrix& b, Matrix& c) {
  Panel<Vector> panel;
  for (std::size_t k = 0; k < b.rows; k += panel_depth) {
    for (std::size_t col = 0; col < b.cols; col += panel.most_cols) {
      panel.fill(b, k, col);
      for (std::size_t row = 0; row < a.rows; row += panel_rows) panel.add_product(a, row, c);
    }
  }
}

#if defined(__x86_64__)
[[gnu::target("avx2,fma")]] void multiply_with_avx2(const Matrix& a, const Matrix& b, Matrix& c) {
  multiply_by_panels<FourDoubles>(a, b, c);
}
#endif

}  // namespace

Matrix Matrix::block(std::size_t first_row, std::size_t row_count, std::size_t first_col,
                     std::size_t col_count) const {
  Matrix part(row_count, col_count);
  for (std::size_t r = 0; r < row_count; ++r) {
    for (std::size_t c = 0; c < col_count; ++c) part.at(r, c) = at(first_row + r, first_col + c);
  }
  return part;
}

void Matrix::set_block(std::size_t first_row, std::size_t first_col, const Matrix& block) {
  for (std::size_t r = 0; r < block.rows; ++r) {
    for (std::size_t c = 0; c < block.cols; ++c) at(first_row + r, first_col + c) = block.at(r, c);
  }
}

Matrix Matrix::transposed() const {
  Matrix flipped(cols, rows);
  for (std::size_t r = 0; r < rows; ++r) {
    for (std::size_t c = 0; c < cols; ++c) flipped.at(c, r) = at(r, c);
  }
  return flipped;
}

Matrix to_matrix(std::span<const float> values, std::size_t rows, std::size_t cols) {
  if (values.size() < rows * cols) throw std::invalid_argument("too few values for the matrix");
  Matrix matrix(rows, cols);
  std::copy_n(values.begin(), rows * cols, matrix.values.begin());
  return matrix;
}

Matrix multiply(const Matrix& a, const Matrix& b) {
  if (a.cols != b.rows) throw std::invalid_argument("the matrices' inner sizes differ");
  Matrix c(a.rows, b.cols);
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    multiply_with_avx2(a, b, c);
    return c;
  }
#endif
  multiply_by_panels<TwoDoubles>(a, b, c);
  return c;
}

}  // namespace fusemax::reference
