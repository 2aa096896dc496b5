// The fixture and the sample jobs of the accelerator's tests.
#pragma once

#include <gmock/gmock.h>

#include <random>

#include "fusemax/platform/testing/platform_test.hpp"

namespace fusemax {

using testing::ElementsAre;
using testing::HasSubstr;

class AcceleratorTest : public PlatformTest {
 protected:
  static PlatformOptions small_hardware() {
    PlatformOptions options;
    HardwareConfig& hardware = options.accelerator.hardware;
    hardware.array2d.rows = hardware.array2d.cols = hardware.array1d.lanes = 8;
    hardware.buffer.size_bytes = 64 << 10;
    options.accelerator.kernels.threads = 1;
    return options;
  }

  static PlatformOptions timing_only(PlatformOptions options = {}) {
    options.accelerator.timing_only = true;
    return options;
  }

  /// One head in fp32.
  fmx_job_t attention_job(std::uint64_t tokens, std::uint64_t size,
                          fmx_mapping_t mapping = FMX_MAPPING_ONE_PASS, std::uint64_t batch = 1) {
    fmx_attention_t attention;
    fmx_attention_init(&attention, batch, 1, tokens, tokens, size, size);
    attention.dtype = FMX_DTYPE_FP32;
    attention.options.mapping = mapping;
    return make_job([&](fmx_stream_t* stream) { fmx_build_attention(stream, &attention); });
  }

  /// Copies `rows` rows of 4 floats from region 0 to region 1, by way of the 1D array.
  fmx_job_t copy_job(std::uint64_t rows) {
    return make_job([&](fmx_stream_t* s) {
      const auto first_row = [&](std::uint32_t region) {
        return fmx_tensor_view(fmx_tensor(s, "rows", {region, 0}, FMX_DTYPE_FP32, rows * 4),
                               fmx_fixed(1), fmx_fixed(4), 4, 1);
      };
      const fmx_view_t from = first_row(0);
      const fmx_view_t to = first_row(1);
      const fmx_view_t row =
          fmx_view(fmx_buffer(s, "row", FMX_SPACE_GLOBAL, FMX_DTYPE_FP32, 1, 4, 1), fmx_fixed(1),
                   fmx_fixed(4));
      const fmx_affine_t index = fmx_start(fmx_loop(s, rows, 1));
      fmx_load(s, "fetch", row, fmx_moved(from, index, 4));
      fmx_add(s, "pass", row, row, fmx_constant(0));
      fmx_store(s, "put", fmx_moved(to, index, 4), row);
      fmx_end(s);
    });
  }

  std::vector<float> fill_randomly(fmx_memory_t memory, unsigned seed) {
    std::mt19937 random(seed);
    std::vector<float> values(memory.size_bytes / sizeof(float));
    for (float& value : values) value = std::uniform_real_distribution<float>(-1, 1)(random);
    write(memory, values);
    return values;
  }

  fmx_status_t run(const fmx_job_t& job, std::uint64_t timeout_ns = UINT64_MAX) {
    return fmx_run(device(), &job, timeout_ns, &result);
  }

  std::uint32_t get(std::uint32_t offset) { return port.read_register(port.context, offset); }
  void put(std::uint32_t offset, std::uint32_t value) {
    port.write_register(port.context, offset, value);
  }
  void sleep_ns(std::uint64_t duration_ns) { port.sleep_ns(port.context, duration_ns); }
  std::uint64_t now_ns() { return port.now_ns(port.context); }

  const fmx_port_t& port = host().port();
  fmx_job_result_t result{};
};

}  // namespace fusemax
