// Finds each input of a task: in the file that its own option names, or else in --inputs.
#pragma once

#include <optional>
#include <string>

#include "fusemax/platform/formats/archive.hpp"
#include "fusemax/platform/run/task.hpp"

namespace fusemax {

/// It records the files and its warnings in the task.
class InputTensors {
 public:
  InputTensors(const std::string& archive_path, Task& task);
  /// An archive that is `given` stands in for the file.
  InputTensors(const std::string& archive_path, const std::optional<Archive>& given, Task& task);

  /// `names` are what an archive may call the tensor, in any letter case. An empty tensor is
  /// refused.
  std::optional<Tensor> find(const std::string& path, const Names& names);
  /// `option` is the one that gives `path`.
  Tensor require(const std::string& path, const Names& names, std::string_view option);
  /// Warns of the archive's tensors that nothing asked for, apart from the `harmless` ones.
  void warn_of_unused(const Names& harmless = {});

 private:
  Task& task_;
  std::optional<Archive> archive_;
  Names asked_for_;
};

}  // namespace fusemax
