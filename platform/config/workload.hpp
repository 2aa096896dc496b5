// The sizes of a transformer layer, for runs on seeded random data.
#pragma once

#include <cstdint>
#include <string>

namespace fusemax {

/// The limit on a width or on a count of heads.
inline constexpr std::uint64_t max_layer_size = 1 << 24;
/// Of a sequence or a batch.
inline constexpr std::uint64_t max_length = std::uint64_t{1} << 32;

struct Workload {
  std::string name;
  std::uint64_t width = 0;
  std::uint64_t heads = 0;
  std::uint64_t head_size = 0;
  std::uint64_t ffn_width = 0;
};

/// A name from configs/workloads, or a TOML file with the keys above. `head_size` defaults to
/// width / heads, and `ffn_width` to 4 × width. Throws InputError.
Workload load_workload(const std::string& name_or_path);

}  // namespace fusemax
