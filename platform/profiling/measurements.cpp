#include "fusemax/platform/profiling/measurements.hpp"

#include "fusemax/platform/support/error.hpp"

namespace fusemax {

Measurements::Measurements(const MeasurementFiles& files, const std::optional<InputFile>& elf,
                           const ElfImage& image, OutputOptions& outputs)
    : image_(image), wants_profile_(!files.profile.empty()) {
  if (!files.coverage.empty()) {
    if (!elf)
      throw InputError("--coverage needs an ELF file with debug information, not a raw image");
    coverage_.emplace(*elf, image);
    outputs.host_outputs.push_back(
        {"--coverage", files.coverage, [this] { return coverage_->format_lcov(); }});
  }
  if (wants_profile_) {
    outputs.host_outputs.push_back(
        {"--profile", files.profile, [this] { return profile_->format_folded(); }});
  }
}

std::vector<std::string> Measurements::notes() const {
  return coverage_ ? coverage_->notes() : std::vector<std::string>{};
}

void Measurements::observe(riscv::Hart& hart) {
  if (coverage_) hart.add_observer(coverage_->observer());
  if (wants_profile_) hart.add_observer(profile_.emplace(hart, image_));
}

}  // namespace fusemax
