#include "fusemax/platform/run/attention_mask.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/parallel.hpp"

namespace fusemax {
namespace {

constexpr std::uint64_t mask_piece_elements = 1 << 16;

[[noreturn]] void refuse_mask_shape(const Tensor& mask, const AttentionMask::Axes& scores) {
  const bool looks_like_padding = mask.shape() == Shape{scores[0], scores[3]};
  throw InputError(fmt::format(
      "{} has shape {}, which does not broadcast to [batch, heads, queries, keys] = {}{}",
      mask.name(), format_shape(mask.shape()), format_shape({scores.begin(), scores.end()}),
      looks_like_padding ? ". For a padding mask, save mask[:, None, None, :]" : ""));
}

}  // namespace

AttentionMask::AttentionMask(Tensor tensor, const Axes& scores, bool is_padding)
    : tensor_(std::move(tensor)) {
  Shape shape = tensor_.shape();
  if (shape.size() > scores.size()) refuse_mask_shape(tensor_, scores);
  const bool by_entry = is_padding && shape.size() == 2;
  shape.insert(shape.begin() + (by_entry ? 1 : 0), scores.size() - shape.size(), 1);
  Axes strides{};
  std::uint64_t stride = 1;
  for (std::size_t axis = scores.size(); axis-- > 0; stride *= shape[axis]) {
    if (shape[axis] != 1 && shape[axis] != scores[axis]) refuse_mask_shape(tensor_, scores);
    strides[axis] = shape[axis] == 1 ? 0 : stride;
  }
  layout_ = {.kind = tensor_.type().is_floating() ? FMX_MASK_ADDITIVE : FMX_MASK_BOOLEAN,
             .at = {FMX_ATTENTION_REGION_MASK, 0},
             .batch_stride = strides[0],
             .head_stride = strides[1],
             .query_stride = strides[2],
             .key_stride = strides[3]};
}

bool AttentionMask::looks_boolean() const {
  if (layout_.kind != FMX_MASK_ADDITIVE) return false;
  std::vector<float> start(std::min(tensor_.size(), mask_piece_elements));
  tensor_.read(0, start);
  const auto ones = std::ranges::count(start, 1.0F);
  return ones > 0 && ones + std::ranges::count(start, 0.0F) == std::ssize(start);
}

void AttentionMask::place(JobMemory& memory) const {
  if (layout_.kind == FMX_MASK_ADDITIVE) {
    FloatSource source = source_of(tensor_);
    source.is_clamped = false;  // float64's lowest value is a common way to hide a key.
    memory.store(layout_.at, FMX_DTYPE_FP32, source);
    return;
  }
  const std::uint64_t pieces = (tensor_.size() + mask_piece_elements - 1) / mask_piece_elements;
  parallel_for(pieces, memory.threads(), [&](std::size_t piece) {
    const std::uint64_t first = piece * mask_piece_elements;
    std::vector<std::uint8_t> flags(std::min(mask_piece_elements, tensor_.size() - first));
    read_flags(tensor_, first, flags);
    memory.write(advanced(layout_.at, first), std::as_bytes(std::span(flags)));
  });
}

void AttentionMask::read_bias(std::uint64_t entry, std::uint64_t head, std::uint64_t query,
                              std::uint64_t first, std::span<double> bias) const {
  std::vector<float> row(layout_.key_stride == 0 ? 1 : bias.size());
  tensor_.read(entry * layout_.batch_stride + head * layout_.head_stride +
                   query * layout_.query_stride + first * layout_.key_stride,
               row);
  for (std::size_t key = 0; key < bias.size(); ++key) {
    bias[key] = row[key * layout_.key_stride];
    if (layout_.kind == FMX_MASK_BOOLEAN) {
      bias[key] = bias[key] != 0 ? 0 : -std::numeric_limits<double>::infinity();
    }
  }
}

void read_flags(const Tensor& mask, std::uint64_t first, std::span<std::uint8_t> out) {
  std::vector<float> values(out.size());
  mask.read(first, values);
  for (std::size_t i = 0; i < out.size(); ++i) {
    if (values[i] != 0 && values[i] != 1) {
      throw InputError(fmt::format("{} holds {} at {}; expected a mask of 1 (attend) and 0 (hide)",
                                   mask.name(), values[i], format_index(mask.shape(), first + i)));
    }
    out[i] = values[i] != 0 ? 1 : 0;
  }
}

}  // namespace fusemax
