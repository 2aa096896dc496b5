#include "fusemax/platform/run/cascade_check.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "fusemax/platform/reference/cascade.hpp"
#include "fusemax/platform/reference/comparison.hpp"
#include "fusemax/platform/run/job_memory.hpp"

namespace fusemax {
namespace {

/// Intermediate values are fp32, so a 16-bit type adds only the rounding of the outputs.
double cascade_tolerance(fmx_dtype_t dtype) {
  if (dtype == FMX_DTYPE_FP32) return 1e-3;
  return dtype == FMX_DTYPE_FP16 ? reference::fp16_tolerance : reference::bf16_tolerance;
}

std::vector<float> load_entry(JobMemory& memory, fmx_dtype_t dtype, const PlacedTensor& tensor,
                              const Shape& batch, std::uint64_t entry) {
  const std::uint64_t count = count_elements(tensor.shape, "a tensor");
  std::uint64_t first = 0;
  std::uint64_t stride = count;
  for (std::size_t axis = batch.size(); axis-- > 0; entry /= batch[axis]) {
    first += entry % batch[axis] % tensor.batch[axis] * stride;
    stride *= tensor.batch[axis];
  }
  return memory.load(tensor.at, dtype, first, count);
}

}  // namespace

CheckResult CascadeCheck::run(JobMemory& memory, const Progress& progress) const {
  std::map<cascade::TensorId, reference::Comparison> comparisons;
  const std::uint64_t entries = count_elements(batch, "the batch");
  for (std::uint64_t entry = 0; entry < entries; ++entry) {
    progress(static_cast<double>(entry) / static_cast<double>(entries));
    const auto load = [&](cascade::TensorId id) {
      return load_entry(memory, dtype, tensors.at(cascade.tensors[id].name), batch, entry);
    };
    reference::CascadeValues inputs;
    for (cascade::TensorId id = 0; id < cascade.tensors.size(); ++id) {
      if (!cascade.tensors[id].is_input) continue;
      const std::vector<float> stored = load(id);
      inputs[id].assign(stored.begin(), stored.end());
    }
    for (auto& [id, expected] :
         reference::evaluate_cascade(cascade, sizes, std::move(inputs), memory.threads())) {
      std::vector<float> actual = load(id);
      for (std::size_t i = 0; i < actual.size(); ++i) {
        // An infinity may be meant, as where a running maximum starts.
        if (std::isinf(actual[i]) && actual[i] == expected[i]) expected[i] = actual[i] = 0;
      }
      comparisons[id].add(actual, expected);
    }
  }
  const auto& [id, worst] = *std::ranges::max_element(
      comparisons, {}, [](const auto& entry) { return entry.second.max_error; });
  const std::string& name = cascade.tensors[id].name;
  Shape shape = batch;
  shape.insert(shape.end(), tensors.at(name).shape.begin(), tensors.at(name).shape.end());
  return {.error = worst.max_error,
          .tolerance = cascade_tolerance(dtype),
          .measure = "largest |output - reference| / max(1, |reference|)",
          .worst = fmt::format("{}{} is {:.7g}, and the reference {:.7g}", name,
                               shape.empty() ? "" : format_index(shape, worst.worst_index),
                               worst.worst_actual, worst.worst_expected)};
}

std::uint64_t CascadeCheck::host_bytes() const {
  return reference::cascade_evaluation_bytes(cascade, sizes);
}

}  // namespace fusemax
