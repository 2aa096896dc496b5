// Keeps each finished point in a file of its own, so that sweeps resume and shards share a folder.
#pragma once

#include <cstddef>
#include <filesystem>
#include <optional>

#include "fusemax/platform/sweep/plan.hpp"

namespace fusemax {

/// A file's name is a hash of all that decides the point's result, this program's bytes included,
/// so an edited sweep, configuration or driver never meets a stale result.
class PointStore {
 public:
  /// Makes the folder. Throws InputError.
  explicit PointStore(std::filesystem::path folder);
  ~PointStore();
  PointStore(const PointStore&) = delete;
  PointStore& operator=(const PointStore&) = delete;

  std::optional<Record> load(const SweepPoint& point) const;
  void save(const SweepPoint& point, const Record& record) const;

  /// Waits for other processes' locks, and holds until the store is destroyed. So the last shard to
  /// write the table has seen every other shard's points.
  void lock();

 private:
  std::filesystem::path path_of(const SweepPoint& point) const;

  std::filesystem::path folder_;
  std::size_t program_hash_;
  int lock_descriptor_ = -1;
};

}  // namespace fusemax
