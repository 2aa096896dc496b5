#include "fusemax/platform/config/workload.hpp"

#include <fmt/core.h>

#include <array>

#include "fusemax/platform/config/toml_file.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {

Workload load_workload(const std::string& name_or_path) {
  const TomlFile file = open_toml("workloads", "workload", name_or_path);
  Workload workload{.name = file.name};
  const Names keys{"width", "heads", "head_size", "ffn_width"};
  const std::array fields{&workload.width, &workload.heads, &workload.head_size,
                          &workload.ffn_width};
  for (const Setting& setting : file.settings) {
    const std::string& value = setting.value();
    try {
      const std::size_t index = find_name("key", setting.key, keys);
      *fields[index] = parse_count(value, keys[index], 1, max_layer_size);
    } catch (const InputError& error) {
      throw InputError(fmt::format("{}: {}", setting.origin, error.what()));
    }
  }
  if (workload.width == 0 || workload.heads == 0) {
    throw InputError(
        fmt::format("{} has no '{}'", file.name, workload.width == 0 ? "width" : "heads"));
  }
  if (workload.head_size == 0 && workload.width % workload.heads != 0) {
    throw InputError(fmt::format("{}: {} heads do not divide the width {}, so give 'head_size'",
                                 file.name, workload.heads, workload.width));
  }
  if (workload.head_size == 0) workload.head_size = workload.width / workload.heads;
  if (workload.ffn_width == 0) workload.ffn_width = 4 * workload.width;
  return workload;
}

}  // namespace fusemax
