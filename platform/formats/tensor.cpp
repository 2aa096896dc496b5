#include "fusemax/platform/formats/tensor.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <utility>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/host_memory.hpp"

namespace fusemax {
namespace {

static_assert(std::endian::native == std::endian::little);

using Kind = ElementType::Kind;

float widen_float16(std::uint16_t bits) {
  // Scaling by the difference of the exponent biases also normalizes subnormals.
  const std::uint32_t shifted = (bits & 0x7fffU) << 13;
  const float magnitude = (bits & 0x7c00) == 0x7c00 ? std::bit_cast<float>(shifted | 0x7f800000U)
                                                    : std::bit_cast<float>(shifted) * 0x1p112F;
  return (bits & 0x8000) != 0 ? -magnitude : magnitude;
}

float widen_bfloat16(std::uint16_t bits) { return std::bit_cast<float>(std::uint32_t{bits} << 16); }

template <typename Stored, typename Take>
void for_each_stored(const InputFile& data, bool big_endian, std::uint64_t first, std::size_t count,
                     Take take) {
  std::array<Stored, (1 << 16) / sizeof(Stored)> block;
  for (std::size_t done = 0; done < count; done += block.size()) {
    const auto values = std::span(block).first(std::min(block.size(), count - done));
    const auto bytes = std::as_writable_bytes(values);
    data.read((first + done) * sizeof(Stored), bytes);
    for (std::size_t i = 0; big_endian && i < bytes.size(); i += sizeof(Stored)) {
      std::ranges::reverse(bytes.subspan(i, sizeof(Stored)));
    }
    for (std::size_t i = 0; i < values.size(); ++i) take(done + i, values[i]);
  }
}

/// Calls take(i, value), with each value in a C++ type that holds it exactly.
template <typename Take>
void for_each_value(const InputFile& data, const ElementType& type, std::uint64_t first,
                    std::size_t count, Take take) {
  const auto as = [&]<typename Stored>(Stored, auto widen) {
    for_each_stored<Stored>(data, type.big_endian, first, count,
                            [&](std::size_t i, Stored value) { take(i, widen(value)); });
  };
  const auto same = [](auto value) { return value; };
  const auto as_integer = [&]<typename Signed>(Signed zero) {
    type.kind == Kind::signed_integer ? as(zero, same) : as(std::make_unsigned_t<Signed>{}, same);
  };
  if (type.kind == Kind::boolean) {
    return as(std::uint8_t{}, [](auto byte) { return byte != 0 ? 1 : 0; });
  }
  if (type.kind == Kind::bfloat) {
    return as(std::uint16_t{}, [](auto bits) { return widen_bfloat16(bits); });
  }
  if (type.kind == Kind::floating && type.size_bytes == 2) {
    return as(std::uint16_t{}, [](auto bits) { return widen_float16(bits); });
  }
  if (type.kind == Kind::floating) return type.size_bytes == 4 ? as(0.0F, same) : as(0.0, same);
  if (type.size_bytes == 1) return as_integer(std::int8_t{});
  if (type.size_bytes == 2) return as_integer(std::int16_t{});
  type.size_bytes == 4 ? as_integer(std::int32_t{}) : as_integer(std::int64_t{});
}

}  // namespace

std::string format_shape(const Shape& shape) { return fmt::format("[{}]", fmt::join(shape, ", ")); }

std::string format_index(const Shape& shape, std::uint64_t offset) {
  Shape index(shape.size());
  for (std::size_t axis = shape.size(); axis-- > 0; offset /= shape[axis]) {
    index[axis] = offset % shape[axis];
  }
  return format_shape(index);
}

std::uint64_t count_elements(const Shape& shape, std::string_view name) {
  if (shape.size() > max_tensor_rank) {
    throw InputError(
        fmt::format("{} has {} axes; the limit is {}", name, shape.size(), max_tensor_rank));
  }
  std::uint64_t count = 1;
  for (const std::uint64_t extent : shape) {
    if (__builtin_mul_overflow(count, extent, &count) || count > max_tensor_elements) {
      throw InputError(
          fmt::format("{} has shape {}; the limit is 2^48 elements", name, format_shape(shape)));
    }
  }
  return count;
}

std::string ElementType::name() const {
  constexpr std::array prefixes{"bool", "int", "uint", "float", "bfloat"};
  const char* prefix = prefixes[static_cast<std::size_t>(kind)];
  return kind == Kind::boolean ? prefix : fmt::format("{}{}", prefix, 8 * size_bytes);
}

Tensor::Tensor(InputFile data, ElementType type, Shape shape)
    : data_(std::move(data)),
      type_(type),
      shape_(std::move(shape)),
      size_(count_elements(shape_, data_.name())) {
  if (data_.size_bytes() < size_ * type_.size_bytes) {
    throw InputError(fmt::format("{} is truncated: {} {} takes {} bytes, found {}", name(),
                                 type_.name(), format_shape(shape_), size_ * type_.size_bytes,
                                 data_.size_bytes()));
  }
}

Tensor Tensor::from_column_major(const InputFile& data, ElementType type, const Shape& shape) {
  const Tensor stored(data, type, shape);
  const std::size_t width = type.size_bytes;
  Shape strides(shape.size(), width);
  for (std::size_t axis = shape.size(); axis-- > 1;)
    strides[axis - 1] = strides[axis] * shape[axis];

  require_host_memory(stored.size() * width, "reordering " + data.name(), "save it in C order");
  std::string reordered(stored.size() * width, '\0');
  Shape index(shape.size());
  std::uint64_t offset = 0;
  constexpr std::uint64_t block_bytes = 1 << 20;
  for (std::uint64_t done = 0; done < reordered.size(); done += block_bytes) {
    const std::string block = data.read(done, std::min(block_bytes, reordered.size() - done));
    for (std::size_t i = 0; i < block.size(); i += width) {
      std::memcpy(&reordered[offset], &block[i], width);
      for (std::size_t axis = 0; axis < shape.size(); ++axis) {
        offset += strides[axis];
        if (++index[axis] < shape[axis]) break;
        offset -= std::exchange(index[axis], 0) * strides[axis];
      }
    }
  }
  return {InputFile::from_memory(data.name(), std::move(reordered)), type, shape};
}

void Tensor::read(std::uint64_t first, std::span<float> out) const {
  if (type_.kind == Kind::floating && type_.size_bytes == sizeof(float) && !type_.big_endian) {
    data_.read(first * sizeof(float), std::as_writable_bytes(out));
    return;
  }
  for_each_value(data_, type_, first, out.size(), [&]<typename T>(std::size_t i, T value) {
    if constexpr (std::is_same_v<T, double>) {
      constexpr double largest = std::numeric_limits<float>::max();
      if (std::isfinite(value)) value = std::clamp(value, -largest, largest);
    }
    out[i] = static_cast<float>(value);
  });
}

void Tensor::read(std::uint64_t first, std::span<std::int64_t> out) const {
  for_each_value(data_, type_, first, out.size(), [&]<typename T>(std::size_t i, T value) {
    bool fits = false;
    if constexpr (std::is_floating_point_v<T>) {
      fits = std::abs(value) < 0x1p63 && std::trunc(value) == value;
    } else {
      fits = std::in_range<std::int64_t>(value);
    }
    if (!fits) {
      throw InputError(fmt::format("{} holds {} at {}; expected a whole number below 2^63", name(),
                                   +value, format_index(shape_, first + i)));
    }
    out[i] = static_cast<std::int64_t>(+value);
  });
}

}  // namespace fusemax
