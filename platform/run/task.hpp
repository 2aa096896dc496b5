// One job for the accelerator together with its data: what a Run needs to know of a workload.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "fmx_stream.h"
#include "fusemax/platform/formats/tensor.hpp"
#include "fusemax/platform/results/run_result.hpp"

namespace fusemax {

class JobMemory;

/// Takes the share of some work that is done, from 0 to 1.
using Progress = std::function<void(double)>;

struct CheckResult {
  bool passed() const { return error <= tolerance; }
  /// The JSON's "check".
  Facts facts() const {
    return {{"passed", passed()},
            {"error", error},
            {"tolerance", tolerance},
            {"measure", measure},
            {"worst", worst}};
  }

  double error = 0;
  double tolerance = 0;
  std::string measure;  ///< How the error is defined.
  std::string worst;    ///< Where it is largest.
};

class Task {
 public:
  struct Output {
    fmx_location_t at;
    fmx_dtype_t dtype;
    Shape shape;
    std::string name;  ///< Empty unless the user names it
  };

  virtual ~Task() = default;

  /// Appends the commands; an error stays in the stream.
  virtual void build(fmx_stream_t& stream) const = 0;
  /// Whether the stream may write to a region.
  virtual bool writes(std::uint32_t region) const = 0;
  /// A value that the storage type cannot hold is an InputError.
  virtual void place_inputs(JobMemory& memory) const = 0;
  /// The inputs that decide which addresses a job reads. Even a timing-only run may need them.
  virtual void place_indices(JobMemory& /*memory*/) const {}
  virtual Output output() const = 0;
  /// For a task that has several. The first is output().
  virtual std::vector<Output> outputs() const { return {output()}; }

  /// Compares the output with a float64 reference on the inputs as the device stores them.
  virtual CheckResult check(JobMemory& memory, const Progress& progress) const = 0;
  /// The host memory that check() takes.
  virtual std::uint64_t check_bytes() const = 0;

  /// The command, the title and the workload.
  virtual RunDescription describe() const = 0;

  std::vector<std::filesystem::path> input_files;
  /// About inputs that are valid, but may not be what the user meant.
  std::vector<std::string> warnings;
  /// About what was ignored or assumed. They fail nothing, even under --strict.
  std::vector<std::string> notices;
};

}  // namespace fusemax
