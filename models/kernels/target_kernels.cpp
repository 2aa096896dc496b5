// Compiles the files in simd/ once for each target. That is why they have no include guards.
#include "fusemax/models/kernels/target_kernels.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <numbers>
#include <optional>
#include <type_traits>
#include <utility>

#include "fusemax/models/kernels/fp16.hpp"
#include "fusemax/models/kernels/polynomials.hpp"

#define HWY_COMPILE_ALL_ATTAINABLE
#define HWY_DISABLED_TARGETS \
  (~(HWY_AVX3 | HWY_AVX2 | HWY_EMU128 | HWY_SCALAR))  // NOLINT(bugprone-macro-parentheses)
#define HWY_IS_DEBUG_BUILD 0
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "fusemax/models/kernels/target_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
// Each file uses those before it.
// clang-format off
#include "fusemax/models/kernels/simd/lanes.hpp"
#include "fusemax/models/kernels/simd/formats.hpp"
#include "fusemax/models/kernels/simd/staging.hpp"
#include "fusemax/models/kernels/simd/elementwise.hpp"
#include "fusemax/models/kernels/simd/reduce.hpp"
#include "fusemax/models/kernels/simd/transfer.hpp"
#include "fusemax/models/kernels/simd/panel.hpp"
#include "fusemax/models/kernels/simd/matmul.hpp"
// clang-format on

namespace fusemax::kernels::HWY_NAMESPACE {

std::uint64_t compute(const Task& task, Scratch& scratch) {
  switch (task.opcode) {
    case FMX_OP_MATMUL:
      return matmul(task, scratch);
    case FMX_OP_REDUCE_SUM:
      return reduce<Sum>(task, scratch);
    case FMX_OP_REDUCE_SQUARES:
      return reduce<SumOfSquares>(task, scratch);
    case FMX_OP_REDUCE_MAX:
      return reduce<Largest>(task, scratch);
    default:
      return elementwise(task, scratch);
  }
}

void widen_row(View from, std::int64_t count, float* to) { widen(from, 1, count, {to, 0}); }

std::uint64_t narrow_row(const float* from, std::int64_t count, View to) {
  return narrow({const_cast<float*>(from), 0}, 1, count, to, {});
}

const TargetKernels table{compute, copy, scan, widen_row, narrow_row};

}  // namespace fusemax::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fusemax::kernels {

const TargetKernels* find_target_kernels(SimdTarget target) {
  if (target == SimdTarget::avx512) return HWY_CHOOSE_AVX3(table);
  if (target == SimdTarget::avx2) return HWY_CHOOSE_AVX2(table);
  return HWY_CHOOSE_FALLBACK(table);
}

}  // namespace fusemax::kernels
#endif
