#include "fusemax/platform/run/attention_task.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "fusemax/platform/reference/attention.hpp"
#include "fusemax/platform/reference/comparison.hpp"
#include "fusemax/platform/run/attention_inputs.hpp"
#include "fusemax/platform/run/score_bound.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

constexpr double hidden_key = -std::numeric_limits<double>::infinity();

/// The output is an average of values, so its rounding error grows with their size.
double error_floor(const reference::Matrix& values, std::span<const double> bias) {
  double squares = 0;
  double count = 0;
  for (std::size_t i = 0; i < values.values.size(); ++i) {
    if (bias[i / values.cols] == hidden_key || !std::isfinite(values.values[i])) continue;
    squares += values.values[i] * values.values[i];
    ++count;
  }
  return squares > count ? std::sqrt(squares / count) : 1;
}

class AttentionTask : public Task {
 public:
  explicit AttentionTask(const AttentionRequest& request) : in_(request, *this) {
    fmx_attention_init(&attention_, in_.batch, in_.heads, in_.queries, in_.keys, in_.key_size,
                       in_.value_size);
    attention_.kv_heads = in_.kv_heads;
    attention_.dtype = request.options.dtype.value_or(FMX_DTYPE_FP16);
    attention_.causal = request.causal;
    attention_.options = request.options.mapping;
    if (request.scale && std::abs(*request.scale) > std::numeric_limits<float>::max()) {
      throw InputError(fmt::format("--scale: found {}, which float32 cannot hold", *request.scale));
    }
    if (request.scale) attention_.scale = static_cast<float>(*request.scale);
    if (in_.mask) attention_.mask = in_.mask->layout();
    if (!in_.key_lengths.empty()) attention_.key_lengths = in_.key_lengths.data();
    in_.k.is_unused = in_.v.is_unused = [this](std::uint64_t row) { return is_unseen(row); };
    const fmx_mapping_t mapping = attention_.options.mapping;
    if (!request.options.has_chosen_score_type && attention_.dtype != FMX_DTYPE_FP32 &&
        (mapping == FMX_MAPPING_THREE_PASS || mapping == FMX_MAPPING_UNFUSED)) {
      attention_.options.fp32_scores |= scores_may_be_large(in_, attention_.scale);
    }
  }

  void build(fmx_stream_t& stream) const override { fmx_build_attention(&stream, &attention_); }

  bool writes(std::uint32_t region) const override {
    return region == FMX_ATTENTION_REGION_OUT || region == FMX_ATTENTION_REGION_SCRATCH;
  }

  void place_inputs(JobMemory& memory) const override {
    if (in_.mask) in_.mask->place(memory);
    memory.store(attention_.q.at, attention_.dtype, in_.q);
    memory.store(attention_.k.at, attention_.dtype, in_.k);
    memory.store(attention_.v.at, attention_.dtype, in_.v);
  }

  Output output() const override {
    Shape shape = in_.q.shape;
    shape.back() = in_.value_size;
    return {attention_.out.at, attention_.dtype, shape};
  }

  CheckResult check(JobMemory& memory, const Progress& progress) const override {
    reference::Comparison comparison;
    for (std::uint64_t index = 0; index < in_.batch * in_.heads; ++index) {
      progress(static_cast<double>(index) / static_cast<double>(in_.batch * in_.heads));
      compare_head(memory, index, comparison);
    }
    return {.error = comparison.max_error,
            .tolerance = tolerance(),
            .measure = "largest |output - reference| / max(1, RMS of V, |reference|)",
            .worst = fmt::format("output {} is {:.7g}, and the reference {:.7g}",
                                 format_index(output().shape, comparison.worst_index),
                                 comparison.worst_actual, comparison.worst_expected)};
  }

  std::uint64_t check_bytes() const override {
    return 3 * sizeof(double) * (in_.queries + in_.keys) * (in_.key_size + in_.value_size);
  }

  RunDescription describe() const override {
    constexpr const char* causal_names[] = {"none", "top-left", "bottom-right"};
    constexpr const char* mask_names[] = {"none", "boolean", "additive"};
    const std::string length =
        in_.queries == in_.keys
            ? format_exact_count(in_.keys) + " tokens"
            : fmt::format("{} queries, {} keys", format_exact_count(in_.queries),
                          format_exact_count(in_.keys));
    RunDescription description{
        .command = "attention",
        .title = fmt::format(
            "{}, batch {}, {}, {}{}, {}{}",
            in_.workload.empty() ? fmt::format("{} heads of {}", in_.heads, in_.key_size)
                                 : in_.workload,
            in_.batch, length, attention_.causal != FMX_CAUSAL_NONE ? "causal, " : "",
            fmx_mapping_name(attention_.options.mapping), dtype_name(attention_.dtype),
            attention_.options.fp32_scores ? " with fp32 scores" : ""),
        .workload = {{"batch", in_.batch},
                     {"heads", in_.heads},
                     {"kv_heads", in_.kv_heads},
                     {"queries", in_.queries},
                     {"keys", in_.keys},
                     {"key_size", in_.key_size},
                     {"value_size", in_.value_size},
                     {"scale", double{attention_.scale}},
                     {"causal", std::string(causal_names[attention_.causal])},
                     {"mask", std::string(mask_names[attention_.mask.kind])},
                     {"key_lengths", !in_.key_lengths.empty()}}};
    if (!in_.workload.empty()) description.workload.push_back({"name", in_.workload});
    add_mapping_facts(attention_.dtype, attention_.options, description.workload);
    return description;
  }

 private:
  /// What is added to a query's scores from key `first` on.
  void read_bias(std::uint64_t entry, std::uint64_t head, std::uint64_t query, std::uint64_t first,
                 std::span<double> bias) const {
    if (in_.mask) in_.mask->read_bias(entry, head, query, first, bias);
    const std::uint64_t length = in_.key_lengths.empty() ? in_.keys : in_.key_lengths[entry];
    for (std::uint64_t key = first; key < first + bias.size(); ++key) {
      if (key >= length || (attention_.causal == FMX_CAUSAL_TOP_LEFT && key > query) ||
          (attention_.causal == FMX_CAUSAL_BOTTOM_RIGHT && key + in_.queries > query + in_.keys)) {
        bias[key - first] = hidden_key;
      }
    }
  }

  /// Whether a row of K or V is hidden from every query.
  bool is_unseen(std::uint64_t row) const {
    const std::uint64_t group = in_.heads / in_.kv_heads;
    const std::uint64_t first_head = row / in_.keys * group;
    // Unless the mask tells queries apart, the last one sees all that the others do.
    const std::uint64_t first_query = attention_.mask.query_stride != 0 ? 0 : in_.queries - 1;
    for (std::uint64_t head = first_head; head < first_head + group; ++head) {
      for (std::uint64_t query = first_query; query < in_.queries; ++query) {
        double bias = 0;
        read_bias(head / in_.heads, head % in_.heads, query, row % in_.keys, {&bias, 1});
        if (bias != hidden_key) return false;
      }
    }
    return true;
  }

  void compare_head(JobMemory& memory, std::uint64_t index,
                    reference::Comparison& comparison) const {
    const auto load = [&](const fmx_head_tensor_t& tensor, std::uint64_t head, std::uint64_t rows,
                          std::uint64_t cols) {
      return reference::to_matrix(
          memory.load(tensor.at, attention_.dtype, head * rows * cols, rows * cols), rows, cols);
    };
    const std::uint64_t kv_index = index / (in_.heads / in_.kv_heads);
    const reference::Matrix v = load(attention_.v, kv_index, in_.keys, in_.value_size);
    reference::Matrix leeway(0, 0);
    reference::Matrix expected = reference::attend(
        load(attention_.q, index, in_.queries, in_.key_size),
        load(attention_.k, kv_index, in_.keys, in_.key_size), v, attention_.scale,
        [&](std::size_t query, std::span<double> bias) {
          read_bias(index / in_.heads, index % in_.heads, query, 0, bias);
        },
        memory.threads(), &leeway);
    // Hidden values must not loosen the check, so only those that the last query sees set its
    // scale.
    std::vector<double> last_bias(in_.keys);
    read_bias(index / in_.heads, index % in_.heads, in_.queries - 1, 0, last_bias);
    const std::size_t count = expected.values.size();
    const std::vector<float> actual =
        memory.load(attention_.out.at, attention_.dtype, index * count, count);
    for (std::size_t i = 0; i < count; ++i) {
      const double room = leeway.values[i];
      if (room > 0) expected.values[i] += std::clamp(actual[i] - expected.values[i], -room, room);
    }
    comparison.add(actual, expected.values, error_floor(v, last_bias));
  }

  double tolerance() const {
    if (attention_.dtype == FMX_DTYPE_FP32) return reference::fp32_tolerance;
    const fmx_mapping_options_t& options = attention_.options;
    const bool rounds_scores =
        options.mapping != FMX_MAPPING_ONE_PASS && options.mapping != FMX_MAPPING_ONE_PASS_SERIAL &&
        !options.fp32_scores &&
        (options.mapping == FMX_MAPPING_TWO_PASS || attention_.mask.kind != FMX_MASK_ADDITIVE);
    return (rounds_scores ? 4 : 1) * (attention_.dtype == FMX_DTYPE_FP16
                                          ? reference::fp16_tolerance
                                          : reference::bf16_tolerance);
  }

  AttentionInputs in_;
  fmx_attention_t attention_{};
};

}  // namespace

fmx_causal_t parse_causal(std::string_view text) {
  const bool top_left = find_name("--causal alignment", text, {"top-left", "bottom-right"}) == 0;
  return top_left ? FMX_CAUSAL_TOP_LEFT : FMX_CAUSAL_BOTTOM_RIGHT;
}

std::unique_ptr<Task> make_attention_task(const AttentionRequest& request) {
  return std::make_unique<AttentionTask>(request);
}

}  // namespace fusemax
