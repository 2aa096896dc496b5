#include "fusemax/platform/run/input_tensors.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

bool is_among(const std::string& name, const Names& names) {
  return std::ranges::any_of(names, [&](const auto& other) { return same_name(name, other); });
}

std::optional<Tensor> find_in_archive(const Archive& archive, const Names& names) {
  Names found = archive.names();
  found.insert(found.end(), archive.other_names().begin(), archive.other_names().end());
  std::erase_if(found, [&](const std::string& held) { return !is_among(held, names); });
  if (found.size() > 1) {
    throw InputError(fmt::format("{} holds both {} and {}; expected one of them", archive.name(),
                                 quote(found[0]), quote(found[1])));
  }
  return found.empty() ? std::nullopt : std::optional(archive.open(found.front()));
}

}  // namespace

InputTensors::InputTensors(const std::string& archive_path, Task& task)
    : InputTensors(archive_path, std::nullopt, task) {}

InputTensors::InputTensors(const std::string& archive_path, const std::optional<Archive>& given,
                           Task& task)
    : task_(task), archive_(given) {
  if (given || archive_path.empty()) return;
  archive_ = open_archive(InputFile(archive_path));
  task_.input_files.emplace_back(archive_path);
}

std::optional<Tensor> InputTensors::find(const std::string& path, const Names& names) {
  asked_for_.insert(asked_for_.end(), names.begin(), names.end());
  std::optional<Tensor> tensor;
  if (!path.empty()) {
    tensor = open_tensor(InputFile(path), names.front());
    task_.input_files.emplace_back(path);
  } else if (archive_) {
    tensor = find_in_archive(*archive_, names);
  }
  if (tensor && tensor->size() == 0) {
    throw InputError(
        fmt::format("{} is empty: its shape is {}; expected every size to be at least 1",
                    tensor->name(), format_shape(tensor->shape())));
  }
  return tensor;
}

Tensor InputTensors::require(const std::string& path, const Names& names, std::string_view option) {
  if (std::optional<Tensor> tensor = find(path, names)) return *tensor;
  if (archive_) return archive_->open(names.front());  // It throws, and says what is there.
  throw InputError(fmt::format("{} is missing; give it, or --inputs with a tensor named {}", option,
                               names.front()));
}

void InputTensors::warn_of_unused(const Names& harmless) {
  if (!archive_) return;
  for (const std::string& name : archive_->names()) {
    if (is_among(name, asked_for_) || is_among(name, harmless)) continue;
    auto nearest = nearest_name(name, asked_for_);
    if (nearest && is_among(*nearest, archive_->names())) nearest.reset();
    task_.warnings.push_back(fmt::format("{} in {} is not used{}", quote(name), archive_->name(),
                                         nearest ? "; did you mean '" + *nearest + "'?" : ""));
  }
}

}  // namespace fusemax
