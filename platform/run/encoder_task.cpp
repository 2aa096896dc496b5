#include "fusemax/platform/run/encoder_task.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "fusemax/platform/config/workload.hpp"
#include "fusemax/platform/huggingface/model_folder.hpp"
#include "fusemax/platform/huggingface/weight_list.hpp"
#include "fusemax/platform/run/encoder_check.hpp"
#include "fusemax/platform/run/job_memory.hpp"
#include "fusemax/platform/run/token_inputs.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

constexpr fmx_location_t encoder_output_at{FMX_ENCODER_REGION_OUT, 0};

/// What a workload and a model have in common.
class EncoderTask : public Task {
 public:
  void build(fmx_stream_t& stream) const override { fmx_build_encoder(&stream, &encoder_); }

  bool writes(std::uint32_t region) const override { return region >= FMX_ENCODER_REGION_OUT; }

  Output output() const override {
    Shape shape = token_shape_;
    shape.push_back(encoder_.width);
    return {encoder_output_at, encoder_.dtype, shape};
  }

  std::uint64_t check_bytes() const override { return encoder_check_bytes(encoder_); }

  RunDescription describe() const override {
    RunDescription description{
        .command = "encoder",
        .title = fmt::format(
            "{}, {} layer{}, batch {}, {} tokens, {}, {}", name_, encoder_.layers,
            encoder_.layers == 1 ? "" : "s", encoder_.batch, format_exact_count(encoder_.tokens),
            fmx_mapping_name(encoder_.options.mapping), dtype_name(encoder_.dtype)),
        .workload = {{"name", name_},
                     {"batch", encoder_.batch},
                     {"tokens", encoder_.tokens},
                     {"layers", encoder_.layers},
                     {"width", encoder_.width},
                     {"heads", encoder_.heads},
                     {"head_size", encoder_.head_size},
                     {"ffn_width", encoder_.ffn_width}}};
    add_mapping_facts(encoder_.dtype, encoder_.options, description.workload);
    return description;
  }

  CheckResult check(JobMemory& memory, const Progress& progress) const override {
    return check_encoder(encoder_, output(), memory, progress);
  }

 protected:
  void set_run(const TaskOptions& options, const Shape& token_shape) {
    token_shape_ = token_shape;
    encoder_.batch = token_shape.size() == 2 ? token_shape.front() : 1;
    encoder_.tokens = token_shape.back();
    encoder_.dtype = options.dtype.value_or(encoder_.dtype);
    encoder_.options = options.mapping;
    seed_ = options.seed;
    count_elements(EncoderTask::output().shape, "the hidden state");
  }

  fmx_encoder_t encoder_{};
  std::string name_;
  Shape token_shape_;
  std::uint64_t seed_ = 0;
};

class WorkloadTask : public EncoderTask {
 public:
  explicit WorkloadTask(const EncoderRequest& request) {
    const Workload workload = load_workload(request.workload);
    if (request.tokens == 0) throw InputError("--workload needs --seq, such as --seq 4K");
    name_ = workload.name;
    fmx_encoder_init(&encoder_, 1, 1, std::max<std::uint64_t>(request.layers, 1), workload.width,
                     workload.heads, workload.ffn_width);
    encoder_.head_size = workload.head_size;
    encoder_.attention_scale =
        static_cast<float>(1 / std::sqrt(static_cast<double>(workload.head_size)));
    encoder_.activation = FMX_ACTIVATION_RELU;
    set_run(request.options, {std::max<std::uint64_t>(request.batch, 1), request.tokens});
  }

  void place_inputs(JobMemory& memory) const override {
    for (const auto& [weight, layer, place] : list_weights(encoder_)) {
      const std::string_view name = fmx_weight_name(weight);
      const float deviation =
          name.ends_with(".weight") ? 1 / std::sqrt(static_cast<float>(place.cols)) : 0.1F;
      memory.store(place.at, place.dtype,
                   random_source(fmt::format("{} {}", name, layer), {place.rows, place.cols}, seed_,
                                 name.ends_with(".gain") ? 1 : 0, deviation));
    }
    const fmx_placement_t hidden = fmx_encoder_input(&encoder_, FMX_INPUT_HIDDEN);
    memory.store(hidden.at, hidden.dtype, random_source("hidden", output().shape, seed_));
  }
};

class ModelTask : public EncoderTask {
 public:
  explicit ModelTask(const EncoderRequest& request)
      : folder_(request.model, request.timing_only ? ModelFolder::Weights::optional
                                                   : ModelFolder::Weights::required) {
    const Architecture& model = folder_.architecture();
    name_ = request.model;
    input_files = folder_.files();
    notices = folder_.notices();
    encoder_ = model.encoder;
    if (request.layers > encoder_.layers) {
      throw InputError(
          fmt::format("--layers: found {}, but the model has {}", request.layers, encoder_.layers));
    }
    if (request.layers != 0) encoder_.layers = request.layers;
    if (request.tokens != 0) {
      require_positions(request.tokens, model, "--seq");
      set_run(request.options, {std::max<std::uint64_t>(request.batch, 1), request.tokens});
    } else {
      tokens_ = read_token_inputs(request, model, *this);
      set_run(request.options, tokens_->shape);
      encoder_.masked = !tokens_->mask.tokens.empty();
      encoder_.pair_mask = tokens_->mask.pair_layout;
      if (model.types_in_token_table && !tokens_->type_ids.empty()) {
        encoder_.token_types = std::ranges::max(tokens_->type_ids) + 1;
      }
    }
    encoder_.zero_padding = encoder_.zero_padding && encoder_.masked;
    // A broken model is refused before any work, and in a timing-only run too.
    if (!folder_.has_weights()) return;
    for (const auto& [weight, layer, place] : list_weights(encoder_)) {
      folder_.weight(weight, layer);
    }
  }

  void place_inputs(JobMemory& memory) const override {
    for (const auto& [weight, layer, place] : list_weights(encoder_)) {
      FloatSource source = source_of(folder_.weight(weight, layer));
      // XLM's type table is only the first rows of its token table.
      if (source.shape.size() == 2) source.shape.front() = place.rows;
      memory.store(place.at, place.dtype, source);
    }
    place_indices(memory);
  }

  void place_indices(JobMemory& memory) const override {
    const TokenInputs random =
        tokens_ ? TokenInputs{} : random_token_inputs(token_shape_, folder_.architecture(), seed_);
    const TokenInputs& tokens = tokens_ ? *tokens_ : random;
    std::vector<std::int32_t> bucket_ids(encoder_.relative_buckets != 0 ? 2 * encoder_.tokens - 1
                                                                        : 0);
    if (!bucket_ids.empty()) fmx_encoder_bucket_ids(&encoder_, bucket_ids.data());
    const auto place = [&](fmx_input_t input, const auto& values) {
      if (values.empty()) return;
      memory.write(fmx_encoder_input(&encoder_, input).at, std::as_bytes(std::span(values)));
    };
    place(FMX_INPUT_TOKEN_IDS, tokens.token_ids);
    place(FMX_INPUT_POSITION_IDS, tokens.position_ids);
    place(FMX_INPUT_TYPE_IDS, tokens.type_ids);
    place(FMX_INPUT_MASK, tokens.mask.tokens);
    const std::vector<float>& pairs = tokens.mask.pairs;
    if (encoder_.pair_mask.kind == FMX_MASK_ADDITIVE) {
      place(FMX_INPUT_PAIR_MASK, pairs);
    } else {
      place(FMX_INPUT_PAIR_MASK, std::vector<std::uint8_t>(pairs.begin(), pairs.end()));
    }
    place(FMX_INPUT_BUCKET_IDS, bucket_ids);
  }

 private:
  ModelFolder folder_;
  std::optional<TokenInputs> tokens_;  ///< Random ones are made only if they are needed.
};

}  // namespace

std::unique_ptr<Task> make_encoder_task(const EncoderRequest& request) {
  const bool has_files =
      request.tensors || !(request.input_ids + request.attention_mask + request.token_type_ids +
                           request.position_ids + request.inputs)
                              .empty();
  if (request.model.empty() == request.workload.empty()) {
    throw InputError("encoder needs either --model DIR or --workload NAME");
  }
  if (has_files && (!request.workload.empty() || request.tokens != 0 || request.batch != 0)) {
    throw InputError(
        "token ids from files need --model and have their own sizes, so they cannot be combined "
        "with --workload, --seq or --batch");
  }
  if (!request.workload.empty()) return std::make_unique<WorkloadTask>(request);
  if (!has_files && request.tokens == 0) {
    throw InputError("--model needs --input-ids or --inputs, or --seq for random ids");
  }
  return std::make_unique<ModelTask>(request);
}

}  // namespace fusemax
