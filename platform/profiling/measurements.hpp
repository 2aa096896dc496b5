// What --coverage and --profile ask for.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fusemax/platform/outputs/output_options.hpp"
#include "fusemax/platform/profiling/coverage.hpp"
#include "fusemax/platform/profiling/profile.hpp"

namespace fusemax {

/// An empty path is a file that is not wanted.
struct MeasurementFiles {
  std::string coverage;
  std::string profile;
};

class Measurements {
 public:
  /// Adds the files to `outputs`. `elf` is the image's file, unless that is raw.
  Measurements(const MeasurementFiles& files, const std::optional<InputFile>& elf,
               const ElfImage& image, OutputOptions& outputs);
  Measurements(const Measurements&) = delete;
  Measurements& operator=(const Measurements&) = delete;

  /// About what the coverage leaves out.
  std::vector<std::string> notes() const;
  void observe(riscv::Hart& hart);

 private:
  const ElfImage& image_;
  bool wants_profile_;
  std::optional<Coverage> coverage_;
  std::optional<Profile> profile_;
};

}  // namespace fusemax
