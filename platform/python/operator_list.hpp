// Calls of the driver's operators, kept until a stream is built of them. The PyTorch back end makes
// them through fusemax._core.OperatorList.
#pragma once

#include <functional>
#include <string_view>
#include <vector>

#include "fmx_attention.h"

namespace fusemax::python {

class PlatformHandle;

/// The operators' arrays lie in the regions below it.
constexpr std::uint32_t scratch_region = FMX_MAX_REGIONS - 1;

/// "fp16", "bf16", "fp32", "u8" or "i32".
fmx_dtype_t dtype_named(std::string_view name);

struct OperatorList {
  /// Attention takes the platform's mapping options.
  explicit OperatorList(const PlatformHandle& platform);

  void build(fmx_stream_t& stream) const {
    for (const auto& call : calls) call(stream);
  }

  fmx_mapping_options_t attention_options;
  std::vector<std::function<void(fmx_stream_t&)>> calls;
};

}  // namespace fusemax::python
