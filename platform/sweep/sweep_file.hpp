// Reads a sweep's TOML into lists of values under their proper key names.
#pragma once

#include <vector>

#include "fusemax/platform/config/toml_file.hpp"

namespace fusemax {

/// One list for each [[design]], or one in all if there is none. A design's settings replace the
/// file's top-level ones. Each list has `command`, `workload`, `seq`, `batch`, `config` and
/// `mapping` first, after `design` if that is named. Throws InputError.
std::vector<std::vector<Setting>> read_sweep_designs(const TomlFile& file);

}  // namespace fusemax
