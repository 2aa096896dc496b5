// Runs a sweep's points in parallel, and writes its table and its page.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace fusemax {

/// The points whose index is `index` modulo `count`.
struct Shard {
  std::size_t index = 0;
  std::size_t count = 1;
};

/// "I/N". Shards may be numbered from 0 or from 1, since 0/N and N/N are the same. Throws
/// InputError.
Shard parse_shard(std::string_view text);

struct SweepRequest {
  std::string sweep;  ///< a built-in name or a TOML file
  std::string out_folder;
  std::string against_folder;  ///< may be empty
  unsigned jobs = 0;           ///< 0 uses every core
  Shard shard;
};

struct SweepOutcome {
  std::string summary;
  std::size_t failed_points = 0;  ///< of this shard
};

/// Points that the folder already holds are not run again, unless they failed. After Ctrl-C it
/// writes the finished points and returns. The process must not have elaborated SystemC.
SweepOutcome run_sweep(const SweepRequest& request);

}  // namespace fusemax
