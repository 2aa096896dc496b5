// NumPy's .npy format, versions 1 to 3.
#pragma once

#include <string>

#include "fusemax/platform/formats/tensor.hpp"

namespace fusemax {

inline constexpr std::string_view npy_magic = "\x93NUMPY";
inline constexpr std::uint64_t max_npy_header_bytes = 1 << 20;

Tensor parse_npy(const InputFile& file);

/// What goes before the little-endian, row-major values of a float32 array.
std::string npy_float32_header(const Shape& shape);

}  // namespace fusemax
