// The single-threaded kernels of one SIMD target.
#pragma once

#include <cstdint>

#include "fusemax/models/isa/operation.hpp"
#include "fusemax/models/kernels/scratch.hpp"
#include "fusemax/models/kernels/simd_target.hpp"

namespace fusemax::kernels {

struct TargetKernels {
  /// Returns the number of overflows. The caller holds an ArrayFloatMode.
  std::uint64_t (*compute)(const Task& task, Scratch& scratch);
  void (*copy)(View to, View from, std::int64_t rows, std::int64_t cols);
  ValueEvents (*scan)(View values, std::int64_t rows, std::int64_t cols);
  /// `count` values, a multiple of Scratch::max_lanes or with room up to the next one in `to`.
  void (*widen)(View from, std::int64_t count, float* to);
  /// The reverse, with the same room in `from`. Returns the number of overflows.
  std::uint64_t (*narrow)(const float* from, std::int64_t count, View to);
};

/// Null if the target is not built for this architecture.
const TargetKernels* find_target_kernels(SimdTarget target);

}  // namespace fusemax::kernels
