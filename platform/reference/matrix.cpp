#include "fusemax/platform/reference/matrix.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>

namespace fusemax::reference {
namespace {

constexpr std::size_t panel_rows = 4;
constexpr std::size_t panel_depth = 256;

/// c += a × b, a panel of b at a time so that it stays in the cache and the sums in registers.
template <std::size_t Lanes>
[[gnu::always_inline]] inline void multiply_by_panels(const Matrix& a, const Matrix& b, Matrix& c) {
  using Vector [[gnu::vector_size(Lanes * sizeof(double))]] = double;
  constexpr std::size_t panel_cols = 2 * Lanes;
  for (std::size_t k0 = 0; k0 < a.cols; k0 += panel_depth) {
    const std::size_t depth = std::min(panel_depth, a.cols - k0);
    for (std::size_t col = 0; col < b.cols; col += panel_cols) {
      const std::size_t width = std::min(panel_cols, b.cols - col);
      Vector panel[panel_depth][2];
      for (std::size_t k = 0; k < depth; ++k) {
        panel[k][0] = panel[k][1] = Vector{};
        std::memcpy(panel[k], &b.values[(k0 + k) * b.cols + col], width * sizeof(double));
      }
      for (std::size_t row = 0; row < a.rows; row += panel_rows) {
        Vector sums[panel_rows][2] = {};
        for (std::size_t k = 0; k < depth; ++k) {
#pragma GCC unroll 4
          for (std::size_t r = 0; r < panel_rows; ++r) {
            const double factor = a.at(std::min(row + r, a.rows - 1), k0 + k);
            sums[r][0] += factor * panel[k][0];
            sums[r][1] += factor * panel[k][1];
          }
        }
        double totals[panel_rows][panel_cols];
        std::memcpy(totals, sums, sizeof totals);
        for (std::size_t r = 0; r < std::min(panel_rows, a.rows - row); ++r) {
          for (std::size_t j = 0; j < width; ++j) c.at(row + r, col + j) += totals[r][j];
        }
      }
    }
  }
}

#if defined(__x86_64__)
[[gnu::target("avx2")]] void multiply_with_avx2(const Matrix& a, const Matrix& b, Matrix& c) {
  multiply_by_panels<4>(a, b, c);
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
  if (__builtin_cpu_supports("avx2")) {
    multiply_with_avx2(a, b, c);
    return c;
  }
#endif
  multiply_by_panels<2>(a, b, c);
  return c;
}

}  // namespace fusemax::reference
