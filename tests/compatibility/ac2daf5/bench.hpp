// Runs commands on fp32 values, one region for each list of them.
#pragma once

#include <functional>
#include <vector>

#include "fusemax/platform/testing/platform_test.hpp"

namespace ac2daf5 {

using Floats = std::vector<float>;
using Commands = std::function<void(fmx_stream_t*)>;

inline fmx_array_t matrix_in(std::uint32_t region, std::uint64_t rows, std::uint64_t cols) {
  return fmx_matrix({region, 0}, FMX_DTYPE_FP32, rows, cols);
}

inline fmx_array_t vector_in(std::uint32_t region, std::uint64_t size) {
  return fmx_vector({region, 0}, FMX_DTYPE_FP32, size);
}

/// The inputs go to the regions from 1 up, and the result is all of region 0.
inline Floats compute(fusemax::TestBench& bench, const std::vector<Floats>& inputs,
                      const Commands& commands) {
  const fmx_job_t job = bench.make_job(commands);
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const fmx_memory_t memory = job.regions[i + 1].memory;
    if (memory.size_bytes != 0) bench.write(memory, inputs[i]);
  }
  EXPECT_EQ(fmx_run(bench.device(), &job, FMX_SECONDS(1), nullptr), FMX_OK);
  return bench.read<float>(job.regions[0].memory);
}

inline void expect_near(const Floats& found, const Floats& expected) {
  ASSERT_EQ(found.size(), expected.size());
  for (std::size_t i = 0; i < found.size(); ++i) EXPECT_NEAR(found[i], expected[i], 2e-4) << i;
}

/// Region 0 = region 1 + 1, for four values, by commands whose counts cannot change.
inline void add_one(fmx_stream_t* s) {
  const fmx_size_t one = fmx_fixed(1), four = fmx_fixed(4);
  const fmx_tensor_t out = fmx_tensor(s, "out", {0, 0}, FMX_DTYPE_FP32, 4);
  const fmx_tensor_t in = fmx_tensor(s, "in", {1, 0}, FMX_DTYPE_FP32, 4);
  const fmx_view_t x =
      fmx_view(fmx_buffer(s, "x", FMX_SPACE_GLOBAL, FMX_DTYPE_FP32, 1, 4, 1), one, four);
  fmx_load(s, "load", x, fmx_tensor_view(in, one, four, 4, 1));
  fmx_add(s, "add", x, x, fmx_constant(1));
  fmx_store(s, "store", fmx_tensor_view(out, one, four, 4, 1), x);
}

}  // namespace ac2daf5
