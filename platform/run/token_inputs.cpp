#include "fusemax/platform/run/token_inputs.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fusemax/platform/run/input_tensors.hpp"
#include "fusemax/platform/run/job_memory.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/host_memory.hpp"

namespace fusemax {
namespace {

/// `what` is "token id", and `key` the option of config.json that sets `count`.
std::vector<std::int32_t> read_ids(const Tensor& tensor, const char* what, std::uint64_t count,
                                   const char* key) {
  std::vector<std::int32_t> ids;
  for (const std::int64_t id : tensor.read_all<std::int64_t>()) {
    if (id < 0 || std::cmp_greater_equal(id, count)) {
      throw InputError(
          fmt::format("{}: {} {} at {} is out of range; expected 0 to {}, as the model's {} is {}",
                      tensor.name(), what, id, format_index(tensor.shape(), ids.size()), count - 1,
                      key, count));
    }
    ids.push_back(static_cast<std::int32_t>(id));
  }
  return ids;
}

/// With `broadcasts`, one row may stand for the whole batch.
void require_shape_of_ids(const Tensor& tensor, const Tensor& ids, bool broadcasts) {
  const Shape& shape = tensor.shape();
  if (!shape.empty() && shape.size() <= 2 && shape.back() == ids.shape().back() &&
      (tensor.size() == ids.size() || (broadcasts && tensor.size() == shape.back()))) {
    return;
  }
  throw InputError(fmt::format("mismatched shapes: {} is {}, but the ids of {} are {}",
                               tensor.name(), format_shape(tensor.shape()), ids.name(),
                               format_shape(ids.shape())));
}

std::vector<std::int32_t> default_positions(const TokenInputs& inputs, const Architecture& model,
                                            std::string_view source) {
  if (model.encoder.positions == 0) return {};
  const std::uint64_t tokens = inputs.shape.back();
  const std::int32_t pad =
      model.positions_after_pad_id ? static_cast<std::int32_t>(*model.positions_after_pad_id) : -1;
  std::vector<std::int32_t> positions(inputs.token_ids.size());
  for (std::size_t first = 0; first < positions.size(); first += tokens) {
    std::int32_t counted = 0;
    for (std::size_t i = first; i < first + tokens; ++i) {
      positions[i] = inputs.token_ids[i] == pad ? pad : pad + ++counted;
    }
    require_positions(counted, model, source);
  }
  return positions;
}

std::vector<std::int32_t> for_every_row(std::vector<std::int32_t> ids, std::size_t size) {
  const std::size_t given = ids.size();
  if (given == 0) return ids;
  ids.resize(size);
  for (std::size_t i = given; i < size; ++i) ids[i] = ids[i - given];
  return ids;
}

std::vector<std::int64_t> count_unpadded(const TokenInputs& inputs, std::int64_t pad) {
  const std::uint64_t tokens = inputs.shape.back();
  std::vector<std::int64_t> lengths(inputs.token_ids.size() / tokens);
  for (std::size_t i = 0; i < inputs.token_ids.size(); ++i) {
    lengths[i / tokens] += inputs.token_ids[i] != pad ? 1 : 0;
  }
  return lengths;
}

std::vector<std::int64_t> read_sentence_lengths(const Tensor& tensor,
                                                const Shape& batch_and_tokens) {
  if (tensor.shape().size() > 1 || tensor.size() != batch_and_tokens[0]) {
    throw InputError(fmt::format("{} has shape {}; expected one length for each sentence, [{}]",
                                 tensor.name(), format_shape(tensor.shape()), batch_and_tokens[0]));
  }
  std::vector<std::int64_t> lengths = tensor.read_all<std::int64_t>();
  for (const std::int64_t length : lengths) {
    if (length >= 0 && std::cmp_less_equal(length, batch_and_tokens[1])) continue;
    throw InputError(fmt::format("{} holds {}; expected lengths from 0 to {}", tensor.name(),
                                 length, batch_and_tokens[1]));
  }
  return lengths;
}

std::vector<std::int32_t> read_token_types(const Tensor& types, const Architecture& model) {
  const fmx_encoder_t& encoder = model.encoder;
  if (model.types_in_token_table) {
    return read_ids(types, "token type id", encoder.vocabulary, "vocab_size");
  }
  if (encoder.token_types != 0) {
    return read_ids(types, "token type id", encoder.token_types, "type_vocab_size");
  }
  // Some tokenizers give zeros for every model.
  if (std::cmp_equal(std::ranges::count(types.read_all<float>(), 0.0F), types.size())) return {};
  throw InputError(fmt::format("{}: {} models take no token_type_ids, and these are not all 0",
                               types.name(), model.model_type));
}

void require_room_for_ids(const Shape& shape) {
  require_host_memory(24 * count_elements(shape, "the token ids"), "holding the token ids",
                      "--seq with --timing-only needs none");
}

}  // namespace

void require_positions(std::uint64_t tokens, const Architecture& model, std::string_view source) {
  const std::uint64_t reserved =
      model.positions_after_pad_id ? *model.positions_after_pad_id + 1 : 0;
  const std::uint64_t positions = model.encoder.positions;
  if (positions == 0 || tokens <= positions - reserved) return;
  throw InputError(fmt::format(
      "{}: {} tokens are too many positions; the model has {} (max_position_embeddings is {}). "
      "Tokenize with truncation=True",
      source, tokens, positions - reserved, positions));
}

TokenInputs read_token_inputs(const EncoderRequest& request, const Architecture& model,
                              Task& task) {
  InputTensors files(request.inputs, request.tensors, task);
  for (const char* name :
       {"langs", "inputs_embeds", "head_mask", "past_key_values", "cache", "is_causal"}) {
    if (const auto tensor = files.find("", {name})) {
      throw InputError(fmt::format("{} is an input that is not implemented", tensor->name()));
    }
  }
  const Tensor ids = files.require(request.input_ids, {"input_ids"}, "--input-ids");
  if (ids.shape().empty() || ids.shape().size() > 2) {
    throw InputError(fmt::format("{} has shape {}; expected [batch, tokens] or [tokens]",
                                 ids.name(), format_shape(ids.shape())));
  }
  require_room_for_ids(ids.shape());
  const auto find = [&](const std::string& path, const char* name) {
    std::optional<Tensor> tensor = files.find(path, {name});
    if (tensor) require_shape_of_ids(*tensor, ids, /*broadcasts=*/true);
    return tensor;
  };
  TokenInputs inputs{ids.shape(),
                     read_ids(ids, "token id", model.encoder.vocabulary, "vocab_size")};

  if (const auto types = find(request.token_type_ids, "token_type_ids")) {
    inputs.type_ids = for_every_row(read_token_types(*types, model), ids.size());
  } else if (model.encoder.token_types != 0) {
    inputs.type_ids.resize(ids.size());
  }

  const auto positions = find(request.position_ids, "position_ids");
  if (positions && model.encoder.positions == 0) {
    throw InputError(
        fmt::format("{}: {} models take no position_ids", positions->name(), model.model_type));
  }
  inputs.position_ids =
      positions ? for_every_row(read_ids(*positions, "position id", model.encoder.positions,
                                         "max_position_embeddings"),
                                ids.size())
                : default_positions(inputs, model, ids.name());

  const std::uint64_t tokens = ids.shape().back();
  const Shape sizes{ids.size() / tokens, tokens};
  const auto lengths = model.lengths_from_pad_id ? files.find("", {"lengths"}) : std::nullopt;
  if (const auto mask = files.find(request.attention_mask, {"attention_mask"})) {
    if (mask->shape().size() <= 2) require_shape_of_ids(*mask, ids, /*broadcasts=*/false);
    inputs.mask = read_token_mask(*mask, sizes, model, task);
  } else if (lengths) {
    inputs.mask = mask_of_lengths(read_sentence_lengths(*lengths, sizes), tokens);
  } else if (const auto pad = model.lengths_from_pad_id) {
    inputs.mask = mask_of_lengths(count_unpadded(inputs, static_cast<std::int64_t>(*pad)), tokens);
  } else if (positions && model.packs_sentences) {
    inputs.mask = mask_of_packed_sentences(inputs.position_ids, tokens);
    if (!inputs.mask.pairs.empty()) {
      task.notices.push_back(fmt::format(
          "{} does not count up by 1, so as in transformers each run of positions is a sentence "
          "that attends only to itself. An attention_mask prevents that",
          positions->name()));
    }
  }
  files.warn_of_unused(
      {"offset_mapping", "special_tokens_mask", "length", "labels", "overflow_to_sample_mapping"});
  return inputs;
}

TokenInputs random_token_inputs(const Shape& shape, const Architecture& model, std::uint64_t seed) {
  require_room_for_ids(shape);
  TokenInputs inputs{shape, std::vector<std::int32_t>(count_elements(shape, "the token ids"))};
  for (std::size_t i = 0; i < inputs.token_ids.size(); ++i) {
    inputs.token_ids[i] =
        static_cast<std::int32_t>(random_bits(seed, i) % model.encoder.vocabulary);
  }
  inputs.position_ids = default_positions(inputs, model, "--seq");
  if (model.encoder.token_types != 0) inputs.type_ids.resize(inputs.token_ids.size());
  return inputs;
}

}  // namespace fusemax
