#include "fusemax/platform/python/arrays.hpp"

#include <algorithm>
#include <cstring>
#include <memory>
#include <utility>

#include "fusemax/platform/support/error.hpp"

namespace fusemax::python {
namespace {

struct StridedAxis {
  std::uint64_t extent;
  std::int64_t stride_bytes;
};

/// Innermost first. Those that memory holds as one are joined.
std::vector<StridedAxis> axes_of(const InputArray& array) {
  const auto width = static_cast<std::int64_t>(array.itemsize());
  std::vector<StridedAxis> axes{{1, width}};
  for (std::size_t axis = array.ndim(); axis-- > 0;) {
    const StridedAxis next{array.shape(axis), array.stride(axis) * width};
    StridedAxis& last = axes.back();
    if (next.extent == 1) continue;
    if (last.extent == 1) {
      last = next;
    } else if (next.stride_bytes == last.stride_bytes * static_cast<std::int64_t>(last.extent)) {
      last.extent *= next.extent;
    } else {
      axes.push_back(next);
    }
  }
  return axes;
}

void gather(const std::byte* data, const std::vector<StridedAxis>& axes, std::size_t width,
            std::uint64_t offset_bytes, std::span<std::byte> out) {
  const StridedAxis row = axes.front();
  for (std::uint64_t element = offset_bytes / width; !out.empty();) {
    const std::byte* from = data;
    std::uint64_t rest = element;
    for (const StridedAxis& axis : axes) {
      from += static_cast<std::int64_t>(rest % axis.extent) * axis.stride_bytes;
      rest /= axis.extent;
    }
    const std::uint64_t count = std::min(row.extent - element % row.extent, out.size() / width);
    if (count == 0) throw std::logic_error("an array is read in whole elements");
    if (std::cmp_equal(row.stride_bytes, width)) {
      std::memcpy(out.data(), from, count * width);
    } else {
      for (std::uint64_t i = 0; i < count; ++i, from += row.stride_bytes) {
        std::memcpy(&out[i * width], from, width);
      }
    }
    element += count;
    out = out.subspan(count * width);
  }
}

ElementType::Kind kind_of(const std::string& name, const InputArray& array) {
  switch (static_cast<nb::dlpack::dtype_code>(array.dtype().code)) {
    case nb::dlpack::dtype_code::Bool:
      return ElementType::Kind::boolean;
    case nb::dlpack::dtype_code::Int:
      return ElementType::Kind::signed_integer;
    case nb::dlpack::dtype_code::UInt:
      return ElementType::Kind::unsigned_integer;
    case nb::dlpack::dtype_code::Float:
      return ElementType::Kind::floating;
    default:
      throw InputError(name + " holds no real numbers");
  }
}

}  // namespace

InputFile file_of(const std::string& name, const InputArray& array) {
  return InputFile::from_reader(
      name, array.nbytes(),
      [array, axes = axes_of(array)](std::uint64_t offset_bytes, std::span<std::byte> out) {
        gather(static_cast<const std::byte*>(array.data()), axes, array.itemsize(), offset_bytes,
               out);
      });
}

Tensor tensor_of(const std::string& name, const InputArray& array, bool is_bfloat) {
  return {file_of(name, array),
          {is_bfloat ? ElementType::Kind::bfloat : kind_of(name, array), array.itemsize()},
          Shape(array.shape_ptr(), array.shape_ptr() + array.ndim())};
}

Archive archive_of(const NamedTensors& tensors) {
  Archive archive("the call");
  for (const auto& [name, tensor] : tensors) archive.add(name, [copy = tensor] { return copy; });
  return archive;
}

FloatArray array_of(FloatValues tensor) {
  auto values = std::make_unique<std::vector<float>>(std::move(tensor.values));
  float* const data = values->data();
  const nb::capsule owner(
      values.release(), [](void* held) noexcept { delete static_cast<std::vector<float>*>(held); });
  const std::vector<std::size_t> shape(tensor.shape.begin(), tensor.shape.end());
  return {data, shape.size(), shape.data(), owner};
}

}  // namespace fusemax::python
