// A Hugging Face encoder on token ids, or the paper's encoder layers on seeded random data.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "fusemax/platform/formats/archive.hpp"
#include "fusemax/platform/run/task.hpp"
#include "fusemax/platform/run/task_options.hpp"

namespace fusemax {

/// The fields follow the options of `fusemax-vp encoder`. Empty or 0 is an option not given.
struct EncoderRequest {
  std::string model;
  std::string input_ids, attention_mask, token_type_ids, position_ids;
  std::string inputs;  ///< An archive that holds any of the above.

  std::string workload;
  std::uint64_t tokens = 0;  ///< With a model and no ids, the ids are random.
  std::uint64_t batch = 0;
  std::uint64_t layers = 0;  ///< By default, 1 of a workload and all of a model.

  TaskOptions options;
  bool timing_only = false;        ///< Then a model needs no more than its config.json.
  std::optional<Archive> tensors;  ///< In place of `inputs`, for a caller that has no files.
};

/// Opens the files and checks names, shapes and ids. Throws InputError.
std::unique_ptr<Task> make_encoder_task(const EncoderRequest& request);

}  // namespace fusemax
