#include "fusemax/platform/run/cascade_task.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "fmx_memory.h"
#include "fusemax/platform/cascade/compiler/compiler.hpp"
#include "fusemax/platform/cascade/limits.hpp"
#include "fusemax/platform/cascade/ranks.hpp"
#include "fusemax/platform/cascade/rewriter.hpp"
#include "fusemax/platform/cascade/source_error.hpp"
#include "fusemax/platform/results/cascade_analysis.hpp"
#include "fusemax/platform/run/cascade_check.hpp"
#include "fusemax/platform/run/cascade_inputs.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

// Each input and then each output has a region, as far as they go. Later ones share the last.
constexpr std::uint32_t most_input_regions = 10;
constexpr std::uint32_t most_output_regions = FMX_MAX_REGIONS - 1 - most_input_regions;

Shape joined_shapes(Shape first, const Shape& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::optional<cascade::Cascade> reduced_if_asked(const CascadeRequest& request, Task& task) {
  auto reduced = request.reduce_passes ? reduce_passes(request.cascade) : std::nullopt;
  if (request.reduce_passes && !reduced) task.notices.emplace_back(cascade::no_pass_saved);
  return reduced;
}

class CascadeTask : public Task {
 public:
  explicit CascadeTask(const CascadeRequest& request)
      : original_(request.cascade),
        reduced_(reduced_if_asked(request, *this)),
        cascade_(reduced_ ? *reduced_ : original_),
        in_(request, cascade_, *this),
        dtype_(request.options.dtype.value_or(FMX_DTYPE_FP16)) {
    merge_batch_axes();
    // Until the hardware is known, a split rank is one tile.
    cascade::RankSizes sizes = sizes_of(cascade_, in_.sizes);
    for (const cascade::Split& split : cascade_.splits) {
      if (sizes[split.inner] != 0) continue;
      sizes[split.inner] = sizes[split.whole];
      sizes[split.outer] = 1;
    }
    lay_out(sizes);
  }

  void build(fmx_stream_t& stream) const override {
    lay_out(with_split_sizes(cascade_, sizes_of(cascade_, in_.sizes), *fmx_stream_caps(&stream)));
    cascade::Operands operands{.batch = merged(in_.batch), .scratch = {facts_.scratch_region, 0}};
    for (const auto& [id, placement] : facts_.placements) operands.arrays[id] = array_of(id);
    compile(stream, cascade_, facts_.sizes, operands);
    // The host places and reads whole tensors, even where the commands touch none or only part.
    for (const auto& [name, tensor] : placed_) {
      const std::uint64_t count = element_count(name);
      if (fmx_stream_region_bytes(&stream, tensor.at.region) <
          tensor.at.offset_bytes + count * fmx_dtype_bytes(dtype_)) {
        fmx_tensor(&stream, name.c_str(), tensor.at, dtype_, count);
      }
    }
    for (std::uint32_t region = 0; region < FMX_MAX_REGIONS; ++region) {
      const std::uint64_t bytes = fmx_stream_region_bytes(&stream, region);
      if (bytes != 0) facts_.region_bytes[region] = bytes;
    }
  }

  bool writes(std::uint32_t region) const override { return region >= input_regions(); }

  void place_inputs(JobMemory& memory) const override {
    for (const auto& [name, input] : in_.tensors) {
      memory.store(placed_.at(name).at, dtype_, input.source);
    }
  }

  Output output() const override { return outputs().front(); }

  std::vector<Output> outputs() const override {
    std::vector<Output> outputs;
    for (const cascade::Tensor& tensor : original_.tensors) {
      if (!tensor.is_output) continue;
      const PlacedTensor& placed = placed_.at(tensor.name);
      outputs.push_back(
          {placed.at, dtype_, joined_shapes(placed.batch, placed.shape), tensor.name});
    }
    return outputs;
  }

  CheckResult check(JobMemory& memory, const Progress& progress) const override {
    return checker().run(memory, progress);
  }
  std::uint64_t check_bytes() const override { return checker().host_bytes(); }

  RunDescription describe() const override {
    RunDescription description{.command = "cascade",
                               .workload = {{"name", cascade_.file_name},
                                            {"reduce_passes", reduced_.has_value()},
                                            {"batch", facts_.batch_entries}},
                               .cascade_text = format_cascade_analysis(cascade_, facts_),
                               .cascade_json = format_cascade_json(cascade_, facts_)};
    Names sizes;
    for (cascade::RankId rank = 0; rank < cascade_.ranks.size(); ++rank) {
      description.workload.push_back({"size." + cascade_.ranks[rank], facts_.sizes[rank]});
      if (is_part(cascade_, rank)) continue;
      sizes.push_back(
          fmt::format("{}={}, ", cascade_.ranks[rank], format_exact_count(facts_.sizes[rank])));
    }
    description.workload.push_back({"dtype", std::string(dtype_name(dtype_))});
    description.title = fmt::format("{}{}, batch {}, {}{}", cascade_.file_name,
                                    reduced_ ? " with fewer passes" : "", facts_.batch_entries,
                                    fmt::join(sizes, ""), dtype_name(dtype_));
    return description;
  }

 private:
  /// 0 for a rank that has none yet.
  static cascade::RankSizes sizes_of(const cascade::Cascade& cascade, const NamedRankSizes& named) {
    cascade::RankSizes sizes;
    sizes.reserve(cascade.ranks.size());
    for (const std::string& rank : cascade.ranks) {
      sizes.push_back(named.contains(rank) ? named.at(rank) : 0);
    }
    return sizes;
  }

  CascadeCheck checker() const {
    NamedRankSizes sizes = in_.sizes;
    for (cascade::RankId rank = 0; rank < cascade_.ranks.size(); ++rank) {
      sizes[cascade_.ranks[rank]] = facts_.sizes[rank];
    }
    return {original_, sizes_of(original_, sizes), placed_, in_.batch, dtype_};
  }

  /// Neighbouring axes are one if each input has both or neither, and an axis of 1 is none.
  void merge_batch_axes() {
    std::optional<std::size_t> last;
    for (std::size_t axis = 0; axis < in_.batch.size(); ++axis) {
      if (in_.batch[axis] == 1) continue;
      const bool joins =
          last && std::ranges::all_of(in_.tensors, [&](const auto& entry) {
            return (entry.second.batch[axis] == 1) == (entry.second.batch[*last] == 1);
          });
      if (!joins) batch_groups_.emplace_back();
      batch_groups_.back().push_back(axis);
      last = axis;
    }
    for (const cascade::Tensor& tensor : original_.tensors) {
      const std::size_t axes = batch_groups_.size() + tensor.ranks.size();
      if (!(tensor.is_input || tensor.is_output) || axes <= FMX_MAX_AXES) continue;
      fail_at(original_, tensor.place,
              fmt::format("with the batch, {} has {} axes; the limit is {}", tensor.name, axes,
                          FMX_MAX_AXES));
    }
  }

  Shape merged(const Shape& batch) const {
    Shape shape;
    for (const std::vector<std::size_t>& group : batch_groups_) {
      std::uint64_t& size = shape.emplace_back(1);
      for (const std::size_t axis : group) size *= batch[axis];
    }
    return shape;
  }

  std::uint32_t input_regions() const {
    return std::min<std::size_t>(in_.tensors.size(), most_input_regions);
  }

  std::uint64_t element_count(const std::string& name) const {
    return count_elements(joined_shapes(placed_.at(name).batch, placed_.at(name).shape), name);
  }

  fmx_array_t array_of(cascade::TensorId id) const {
    const std::string& name = cascade_.tensors[id].name;
    const PlacedTensor& tensor = placed_.at(name);
    const Shape shape = joined_shapes(merged(tensor.batch), tensor.shape);
    fmx_array_t array = fmx_dense(tensor.at, dtype_, shape.size(), shape.data());
    array.name = name.c_str();
    return array;
  }

  /// In the original's order, so that a stream has the same regions after rewriting.
  void lay_out(cascade::RankSizes sizes) const {
    facts_ = {.sizes = std::move(sizes), .batch_entries = count_elements(in_.batch, "the batch")};
    std::array<std::uint64_t, FMX_MAX_REGIONS> used_bytes{};
    std::uint32_t inputs = 0;
    std::uint32_t outputs = 0;
    for (const cascade::Tensor& tensor : original_.tensors) {
      if (!tensor.is_input && !tensor.is_output) continue;
      const std::uint32_t region =
          tensor.is_input ? std::min(inputs++, most_input_regions - 1)
                          : input_regions() + std::min(outputs++, most_output_regions - 1);
      const cascade::TensorId id =
          std::ranges::find(cascade_.tensors, tensor.name, &cascade::Tensor::name) -
          cascade_.tensors.begin();
      const PlacedTensor& placed =
          placed_[tensor.name] = {{region, used_bytes[region]},
                                  tensor.is_input ? in_.tensors.at(tensor.name).batch : in_.batch,
                                  shape_of(cascade_, id, facts_.sizes)};
      facts_.placements[id] = {region, used_bytes[region],
                               joined_shapes(placed.batch, placed.shape)};
      const std::uint64_t bytes = element_count(tensor.name) * fmx_dtype_bytes(dtype_);
      used_bytes[region] += (bytes + FMX_ALLOCATION_ALIGNMENT - 1) / FMX_ALLOCATION_ALIGNMENT *
                            FMX_ALLOCATION_ALIGNMENT;
      facts_.scratch_region = std::max(facts_.scratch_region, region + 1);
    }
  }

  cascade::Cascade original_;
  std::optional<cascade::Cascade> reduced_;
  const cascade::Cascade& cascade_;  ///< The one that runs
  CascadeInputs in_;
  fmx_dtype_t dtype_;
  std::vector<std::vector<std::size_t>> batch_groups_;
  // They depend on the tiles, which build() chooses for the hardware.
  mutable CascadeRunFacts facts_;
  mutable std::map<std::string, PlacedTensor> placed_;
};

}  // namespace

void parse_rank_sizes(std::string_view text, std::string_view what, NamedRankSizes& sizes,
                      const NamedRankSizes& words) {
  for (const std::string_view item : split_at_commas(text)) {
    const std::size_t equals = item.find('=');
    if (equals == std::string_view::npos) {
      throw InputError(
          fmt::format("{}: found {}; expected RANK=SIZE, as in m=4K,e=64", what, quote(item)));
    }
    const std::string rank(trim(item.substr(0, equals)));
    const std::string size(trim(item.substr(equals + 1)));
    sizes[rank] = words.contains(size) ? words.at(size)
                                       : parse_count(size, fmt::format("{} {}", what, quote(rank)),
                                                     1, cascade::max_rank_size);
  }
}

std::unique_ptr<Task> make_cascade_task(const CascadeRequest& request) {
  return std::make_unique<CascadeTask>(request);
}

}  // namespace fusemax
