// NumPy arrays as the tensors that tasks read, and their results as NumPy arrays.
#pragma once

#include <nanobind/ndarray.h>

#include <map>
#include <string>
#include <vector>

#include "fusemax/platform/formats/archive.hpp"
#include "fusemax/platform/python/bindings.hpp"

namespace fusemax::python {

using InputArray = nb::ndarray<nb::ro, nb::device::cpu>;
using FloatArray = nb::ndarray<nb::numpy, float>;
using NamedTensors = std::map<std::string, Tensor>;

/// The array's elements in row-major order, read in place whatever its strides are.
InputFile file_of(const std::string& name, const InputArray& array);
/// NumPy has no bfloat16, so such an array comes as its bits.
Tensor tensor_of(const std::string& name, const InputArray& array, bool is_bfloat);
Archive archive_of(const NamedTensors& tensors);

struct FloatValues {
  Shape shape;
  std::vector<float> values;
};
/// It needs the GIL.
FloatArray array_of(FloatValues tensor);

}  // namespace fusemax::python
