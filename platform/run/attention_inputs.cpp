#include "fusemax/platform/run/attention_inputs.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <sstream>
#include <utility>

#include "fusemax/platform/config/workload.hpp"
#include "fusemax/platform/run/input_tensors.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {
namespace {

std::uint64_t given_or(std::uint64_t given, std::uint64_t fallback) {
  return given != 0 ? given : fallback;
}

bool has_tensors(const AttentionRequest& request) {
  return !(request.q + request.k + request.v + request.inputs).empty() ||
         (request.tensors && request.tensors->contains("q"));
}

void make_random_tensors(const AttentionRequest& request, AttentionInputs& inputs) {
  if (has_tensors(request)) {
    throw InputError(
        "tensors from files (--q, --k, --v, --inputs) have their own sizes, so they cannot be "
        "combined with the options for random data (--workload, --seq, --batch and the like)");
  }
  const Workload workload = request.workload.empty() ? Workload() : load_workload(request.workload);
  const std::uint64_t batch = given_or(request.batch, 1);
  const std::uint64_t heads = given_or(request.heads, workload.heads);
  const std::uint64_t size = given_or(request.head_size, workload.head_size);
  if (heads == 0 || size == 0) {
    throw InputError("random data needs --workload, or both --heads and --head-size");
  }
  if (request.tokens == 0) throw InputError("random data needs --seq, such as --seq 4K");
  const std::uint64_t kv_heads = given_or(request.kv_heads, heads);
  const std::uint64_t seed = request.options.seed;
  inputs.workload = workload.name;
  inputs.q =
      random_source("Q", {batch, heads, given_or(request.queries, request.tokens), size}, seed);
  inputs.k = random_source("K", {batch, kv_heads, request.tokens, size}, seed);
  inputs.v = random_source(
      "V", {batch, kv_heads, request.tokens, given_or(request.value_size, size)}, seed);
}

FloatSource head_source(const Tensor& tensor) {
  if (tensor.shape().size() < 2 || tensor.shape().size() > 4) {
    throw InputError(
        fmt::format("{} has shape {}; expected 2 to 4 axes: [batch, heads, tokens, size], the "
                    "first two optional",
                    tensor.name(), format_shape(tensor.shape())));
  }
  if (!tensor.type().is_floating()) {
    throw InputError(fmt::format("{} is {}; expected float16, bfloat16, float32 or float64",
                                 tensor.name(), tensor.type().name()));
  }
  return source_of(tensor);
}

enum TensorAxis : std::size_t { batch_axis, head_axis, token_axis, size_axis };

std::uint64_t extent(const FloatSource& tensor, TensorAxis axis) {
  const std::size_t missing = 4 - tensor.shape.size();
  return axis < missing ? 1 : tensor.shape[axis - missing];
}

[[noreturn]] void refuse_shapes(const FloatSource& a, const FloatSource& b,
                                std::string_view cause) {
  throw InputError(
      fmt::format("mismatched shapes: {} is {} and {} is {}, as [batch, heads, tokens, size]; {}",
                  a.name, format_shape(a.shape), b.name, format_shape(b.shape), cause));
}

std::uint64_t shared_extent(const FloatSource& a, const FloatSource& b, TensorAxis axis,
                            const char* what) {
  if (extent(a, axis) == extent(b, axis)) return extent(a, axis);
  refuse_shapes(a, b, fmt::format("{} differ ({} and {})", what, extent(a, axis), extent(b, axis)));
}

bool is_list_of_counts(const std::string& text) {
  std::error_code error;
  return !text.empty() && text.find_first_not_of("0123456789kKmM, -") == std::string::npos &&
         text.find_first_of("0123456789") != std::string::npos &&
         !std::filesystem::exists(text, error);
}

std::vector<std::uint64_t> key_lengths_in_text(const std::string& text,
                                               const AttentionInputs& inputs) {
  std::vector<std::uint64_t> lengths;
  std::istringstream list(text);
  for (std::string item; std::getline(list, item, ',');) {
    lengths.push_back(parse_count(item, "--key-lengths", 0, inputs.keys));
  }
  if (lengths.size() == inputs.batch) return lengths;
  throw InputError(
      fmt::format("--key-lengths: found {} lengths, expected one for each of the {} batch entries",
                  lengths.size(), inputs.batch));
}

std::vector<std::uint64_t> key_lengths_in_file(const Tensor& tensor,
                                               const AttentionInputs& inputs) {
  if (tensor.size() != inputs.batch || tensor.type().kind == ElementType::Kind::boolean ||
      (tensor.size() > 1 && std::ranges::max(tensor.shape()) != tensor.size())) {
    throw InputError(fmt::format(
        "{} is {} {}; expected integers of shape [{}], a key length for each batch entry",
        tensor.name(), tensor.type().name(), format_shape(tensor.shape()), inputs.batch));
  }
  std::vector<std::uint64_t> lengths;
  for (const std::int64_t length : tensor.read_all<std::int64_t>()) {
    if (length < 0 || std::cmp_greater(length, inputs.keys)) {
      throw InputError(fmt::format("{} holds the key length {} at [{}]; expected 0 to {}",
                                   tensor.name(), length, lengths.size(), inputs.keys));
    }
    lengths.push_back(length);
  }
  return lengths;
}

void open_mask(const AttentionRequest& request, InputTensors& files, AttentionInputs& inputs) {
  const auto general = files.find(request.mask, {"mask", "attn_mask"});
  const auto padding = files.find("", {"attention_mask"});
  if (general && padding && request.mask.empty()) {
    throw InputError(
        fmt::format("found two masks, {} and {}; expected one", general->name(), padding->name()));
  }
  if (!general && !padding) return;
  inputs.mask.emplace(general ? *general : *padding,
                      AttentionMask::Axes{inputs.batch, inputs.heads, inputs.queries, inputs.keys},
                      !general);
}

}  // namespace

AttentionInputs::AttentionInputs(const AttentionRequest& request, Task& task) {
  InputTensors files(request.inputs, request.tensors, task);
  if (!request.workload.empty() ||
      (request.tokens | request.queries | request.batch | request.heads | request.kv_heads |
       request.head_size | request.value_size) != 0) {
    make_random_tensors(request, *this);
  } else if (!has_tensors(request)) {
    throw InputError("attention needs --q, --k and --v, or --inputs, or --workload and --seq");
  } else {
    q = head_source(files.require(request.q, {"q", "query"}, "--q"));
    k = head_source(files.require(request.k, {"k", "key"}, "--k"));
    v = head_source(files.require(request.v, {"v", "value"}, "--v"));
  }
  for (const FloatSource* tensor : {&q, &k, &v}) count_elements(tensor->shape, tensor->name);
  key_size = shared_extent(q, k, size_axis, "the head sizes");
  keys = shared_extent(k, v, token_axis, "the numbers of keys and values");
  kv_heads = shared_extent(k, v, head_axis, "the numbers of heads");
  batch = shared_extent(q, k, batch_axis, "the batch sizes");
  shared_extent(k, v, batch_axis, "the batch sizes");
  heads = extent(q, head_axis);
  queries = extent(q, token_axis);
  value_size = extent(v, size_axis);
  if (heads % kv_heads != 0) {
    refuse_shapes(q, k,
                  fmt::format("{} key/value heads do not divide {} query heads", kv_heads, heads));
  }

  open_mask(request, files, *this);
  if (mask && mask->looks_boolean()) {
    task.warnings.push_back(
        fmt::format("{} holds floats, so its 0s and 1s are added to the scores; to hide keys, save "
                    "it as bool",
                    mask->tensor().name()));
  }
  if (is_list_of_counts(request.key_lengths)) {
    key_lengths = key_lengths_in_text(request.key_lengths, *this);
  } else if (const auto lengths = files.find(request.key_lengths, {"key_lengths"})) {
    key_lengths = key_lengths_in_file(*lengths, *this);
  }
  files.warn_of_unused();
}

}  // namespace fusemax
