// Compares a cascade's outputs on the device with its float64 evaluation.
#pragma once

#include <map>
#include <string>

#include "fusemax/platform/cascade/cascade.hpp"
#include "fusemax/platform/run/task.hpp"

namespace fusemax {

/// An input or output in DRAM.
struct PlacedTensor {
  fmx_location_t at{};
  Shape batch;  ///< 1 along the axes that it repeats over
  Shape shape;  ///< After those
};

struct CascadeCheck {
  CheckResult run(JobMemory& memory, const Progress& progress) const;
  std::uint64_t host_bytes() const;

  const cascade::Cascade& cascade;
  cascade::RankSizes sizes;
  const std::map<std::string, PlacedTensor>& tensors;
  const Shape& batch;
  fmx_dtype_t dtype;
};

}  // namespace fusemax
