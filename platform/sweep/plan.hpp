// A sweep file, checked and expanded into its points.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "fusemax/platform/config/config.hpp"
#include "fusemax/platform/config/workload.hpp"
#include "fusemax/platform/run/cascade_task.hpp"
#include "fusemax/platform/sweep/record.hpp"

namespace fusemax {

struct SweepPoint {
  bool is_encoder = false;
  std::string workload_source;  ///< a name or a path, as load_workload() takes it
  Workload workload;            ///< for a model, its sizes
  std::string model_folder;     ///< in place of `workload_source`
  std::size_t model_hash = 0;   ///< of its config.json, or of a cascade's text
  std::shared_ptr<const cascade::Cascade> cascade;  ///< in place of a workload or a model
  NamedRankSizes sizes;
  bool reduces_passes = false;
  std::uint64_t tokens = 0;  ///< 0 for a cascade with no `seq`
  std::uint64_t batch = 1;
  std::uint64_t layers = 1;  ///< 0 for all of a model
  TaskOptions options;
  Config config;
  /// Search below the configuration's buffer size for the smallest that keeps it compute-bound.
  bool searches_buffer = false;

  /// The keys that make this point, as the file wrote them. They are its first columns.
  Record keys;
  /// Names what is compared across workloads and lengths: the design and its other varying keys.
  std::string series;

  /// Such as "attention bert 4K, FLAT".
  std::string title() const;
  CascadeRequest cascade_request() const;
};

struct SweepPlan {
  std::string name;
  std::vector<SweepPoint> points;
  std::vector<std::string> notices;  ///< about the models
};

/// A built-in sweep or a TOML file. An unknown key or a bad value is an InputError with its line.
SweepPlan load_sweep(const std::string& name_or_path);

}  // namespace fusemax
