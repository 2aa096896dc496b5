// A tensor in a file. Its values are read and converted on demand, a piece at a time.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "fusemax/platform/support/input_file.hpp"

namespace fusemax {

inline constexpr std::size_t max_tensor_rank = 32;
inline constexpr std::uint64_t max_tensor_elements = std::uint64_t{1} << 48;

using Shape = std::vector<std::uint64_t>;

/// "[2, 12, 64]".
std::string format_shape(const Shape& shape);
/// The position of the element at a row-major offset, as "[1, 0, 7]".
std::string format_index(const Shape& shape, std::uint64_t offset);
/// Refuses a shape past the limits above, calling the tensor `name`.
std::uint64_t count_elements(const Shape& shape, std::string_view name);

struct ElementType {
  enum class Kind { boolean, signed_integer, unsigned_integer, floating, bfloat };

  bool is_floating() const { return kind == Kind::floating || kind == Kind::bfloat; }
  /// As NumPy calls it: "float32", "bool".
  std::string name() const;

  Kind kind = Kind::floating;
  std::size_t size_bytes = 4;
  bool big_endian = false;
};

/// Row-major. Any thread may read. Failures are InputErrors that name the tensor.
class Tensor {
 public:
  /// `data` starts at the first element, and its name is the tensor's.
  Tensor(InputFile data, ElementType type, Shape shape);
  /// Reorders the values in memory.
  static Tensor from_column_major(const InputFile& data, ElementType type, const Shape& shape);

  const std::string& name() const { return data_.name(); }
  const ElementType& type() const { return type_; }
  const Shape& shape() const { return shape_; }
  std::uint64_t size() const { return size_; }

  /// A float64 beyond float32's range becomes the largest float32 of its sign, not an infinity.
  void read(std::uint64_t first, std::span<float> out) const;
  /// Refuses a value that is not whole or does not fit.
  void read(std::uint64_t first, std::span<std::int64_t> out) const;

  template <typename T>
  std::vector<T> read_all() const {
    std::vector<T> values(size_);
    read(0, std::span(values));
    return values;
  }

 private:
  InputFile data_;
  ElementType type_;
  Shape shape_;
  std::uint64_t size_;
};

}  // namespace fusemax
