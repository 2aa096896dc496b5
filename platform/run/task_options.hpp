// The choices that attention and encoders share, settable by name from a command line or a sweep.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "fmx_attention.h"
#include "fusemax/platform/results/run_result.hpp"

namespace fusemax {

struct TaskOptions {
  std::optional<fmx_dtype_t> dtype;  ///< fp16 by default, and bf16 for a T5 checkpoint.
  fmx_mapping_options_t mapping{};
  bool has_chosen_score_type = false;  ///< If not, attention keeps large scores in fp32.
  std::uint64_t seed = 0;              ///< Of random data.
};

struct TaskOption {
  std::string_view name;        ///< "tile-keys"
  std::string_view value_name;  ///< Empty for one that is true or false.
  std::string_view help;
  /// `what` names the option in an InputError.
  void (*set)(TaskOptions& options, std::string_view value, std::string_view what);
};

std::span<const TaskOption> task_option_table();

/// The others choose among the mappings of attention.
bool applies_to_cascades(std::string_view option_name);

/// Returns false if no option has the same_name(). A bad value is an InputError.
bool set_task_option(TaskOptions& options, std::string_view name, std::string_view value);

const char* dtype_name(fmx_dtype_t dtype);

/// The mapping and the dtype, and each other option that is not left to the driver.
void add_mapping_facts(fmx_dtype_t dtype, const fmx_mapping_options_t& options, Facts& facts);

}  // namespace fusemax
