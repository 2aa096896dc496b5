#include "fusemax/platform/run/cascade_inputs.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "fusemax/platform/cascade/limits.hpp"
#include "fusemax/platform/cascade/ranks.hpp"
#include "fusemax/platform/cascade/source_error.hpp"
#include "fusemax/platform/formats/archive.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

using cascade::RankId;

/// Collects each rank's size, and remembers who gave it.
class RankSizer {
 public:
  RankSizer(const cascade::Cascade& cascade, const NamedRankSizes& given)
      : cascade_(cascade), sizes_(cascade.ranks.size()), origins_(cascade.ranks.size()) {
    for (const cascade::Split& split : cascade.splits) {
      if (split.inner_size) give(split.inner, *split.inner_size, "the split line", {});
    }
    for (RankId rank = 0; rank < sizes_.size(); ++rank) {
      if (given.contains(cascade.ranks[rank]))
        give(rank, given.at(cascade.ranks[rank]), "--size", {});
    }
  }

  void give(RankId rank, std::uint64_t size, const std::string& origin, cascade::Place place) {
    const std::string& name = cascade_.ranks[rank];
    if (size == 0 || size > cascade::max_rank_size) {
      fail_at(cascade_, place,
              fmt::format("{} gives '{}' the size {}; expected 1 to {}", origin, name, size,
                          cascade::max_rank_size));
    }
    if (sizes_[rank] != 0 && sizes_[rank] != size) {
      fail_at(cascade_, place,
              fmt::format("{} gives '{}' the size {}, but {} gives it {}", origin, name, size,
                          origins_[rank], sizes_[rank]));
    }
    sizes_[rank] = size;
    origins_[rank] = origin;
  }

  NamedRankSizes with_parts() {
    for (const cascade::Split& split : cascade_.splits) complete(split);
    NamedRankSizes named;
    for (RankId rank = 0; rank < sizes_.size(); ++rank) {
      if (sizes_[rank] != 0) named[cascade_.ranks[rank]] = sizes_[rank];
    }
    return named;
  }

  NamedRankSizes finish() {
    NamedRankSizes named = with_parts();
    Names missing;
    for (RankId rank = 0; rank < sizes_.size(); ++rank) {
      if (sizes_[rank] == 0 && !is_part(cascade_, rank)) missing.push_back(cascade_.ranks[rank]);
    }
    if (missing.empty()) return named;
    fail_at(cascade_, {},
            fmt::format("nothing gives the size of {}; add --size {}=N", join_names(missing, "and"),
                        fmt::join(missing, "=N,")));
  }

 private:
  void complete(const cascade::Split& split) {
    std::uint64_t& whole = sizes_[split.whole];
    std::uint64_t& outer = sizes_[split.outer];
    std::uint64_t& inner = sizes_[split.inner];
    // An input that has both parts as axes has no short last tile.
    const auto tiled = std::ranges::find_if(cascade_.tensors, [&](const cascade::Tensor& tensor) {
      return std::ranges::count(tensor.declared_ranks, split.outer) != 0 &&
             std::ranges::count(tensor.declared_ranks, split.inner) != 0;
    });
    if (inner == 0 && outer != 0 && whole != 0) inner = (whole + outer - 1) / outer;
    if (outer == 0 && inner != 0 && whole != 0) outer = (whole + inner - 1) / inner;
    const bool is_tiled = tiled != cascade_.tensors.end();
    const std::string parts =
        fmt::format("{} * {}", cascade_.ranks[split.outer], cascade_.ranks[split.inner]);
    if (outer != 0 && inner != 0 && (whole == 0 || is_tiled)) {
      give(split.whole, outer * inner, parts, is_tiled ? tiled->place : cascade::Place{});
    }
    if (whole == 0) return;
    if (inner != 0) {
      give(split.outer, (whole + inner - 1) / inner,
           fmt::format("{} = {} in tiles of {}", cascade_.ranks[split.whole], whole, inner), {});
    }
    for (const cascade::Tensor& tensor : cascade_.tensors) {
      for (const RankId rank : tensor.declared_ranks) {
        if (rank == split.inner && inner > whole) {
          fail_at(cascade_, tensor.place,
                  fmt::format("a tile of {} is longer than {} = {}", inner,
                              cascade_.ranks[split.whole], whole));
        }
        if (inner == 0 && (rank == split.inner || rank == split.outer)) {
          fail_at(cascade_, tensor.place,
                  fmt::format("the shape of {} depends on the tile; add --size {}=N", tensor.name,
                              cascade_.ranks[split.inner]));
        }
      }
    }
    inner = std::min(inner, whole);
  }

  const cascade::Cascade& cascade_;
  std::vector<std::uint64_t> sizes_;
  std::vector<std::string> origins_;
};

Archive given_tensors(const CascadeRequest& request, Task& task) {
  Archive archive("the call");
  if (!request.inputs.empty()) {
    archive = open_archive(InputFile(request.inputs));
    task.input_files.emplace_back(request.inputs);
  }
  for (const auto& [name, tensor] : request.tensors)
    archive.add(name, [copy = tensor] { return copy; });
  Names inputs;
  for (const cascade::Tensor& tensor : request.cascade.tensors) {
    if (tensor.is_input) inputs.push_back(tensor.name);
  }
  for (const std::string& name : archive.names()) {
    const auto known = std::ranges::find(request.cascade.tensors, name, &cascade::Tensor::name);
    const bool is_known = known != request.cascade.tensors.end();
    if (request.tensors.contains(name) && !(is_known && known->is_input)) {
      throw InputError(unknown_name_message("input", name, inputs));
    }
    // An archive may well hold the expected results too.
    if (is_known) continue;
    task.warnings.push_back(fmt::format("{} in {} is not used", quote(name), archive.name()));
  }
  return archive;
}

Tensor open_input(const Archive& archive, const cascade::Cascade& cascade,
                  const cascade::Tensor& input) {
  try {
    return archive.open(input.name);
  } catch (const InputError& error) {
    fail_at(cascade, input.place, error.what());
  }
}

/// As in NumPy: from the last axis, where a size of 1 repeats.
bool broadcast_into(Shape& batch, const Shape& own) {
  if (own.size() > batch.size()) batch.insert(batch.begin(), own.size() - batch.size(), 1);
  for (std::size_t axis = 0; axis < own.size(); ++axis) {
    std::uint64_t& size = batch[batch.size() - own.size() + axis];
    if (own[axis] != size && own[axis] != 1 && size != 1) return false;
    size = std::max(size, own[axis]);
  }
  return true;
}

CascadeInputs::Input read_input(const Tensor& tensor, const cascade::Cascade& cascade,
                                const cascade::Tensor& input, RankSizer& sizer, Shape& batch) {
  const Shape& shape = tensor.shape();
  const std::vector<RankId>& ranks = input.declared_ranks;
  const std::string origin = fmt::format("the shape {} of {}", format_shape(shape), tensor.name());
  if (shape.size() < ranks.size()) {
    fail_at(cascade, input.place, fmt::format("{} has fewer than {} axes", origin, ranks.size()));
  }
  const Shape own(shape.begin(), shape.end() - static_cast<std::ptrdiff_t>(ranks.size()));
  for (std::size_t axis = 0; axis < ranks.size(); ++axis) {
    sizer.give(ranks[axis], shape[own.size() + axis], origin, input.place);
  }
  if (tensor.size() == 0) fail_at(cascade, input.place, origin + " is empty");
  const Shape before = batch;
  if (!broadcast_into(batch, own)) {
    fail_at(cascade, input.place,
            fmt::format("{} starts with the batch {}, which does not broadcast with {}", origin,
                        format_shape(own), format_shape(before)));
  }
  return {source_of(tensor), own};
}

}  // namespace

CascadeInputs::CascadeInputs(const CascadeRequest& request, const cascade::Cascade& running,
                             Task& task)
    : batch(request.batch) {
  const cascade::Cascade& cascade = request.cascade;
  if (!cascade.path.empty()) task.input_files.emplace_back(cascade.path);
  for (const auto& [name, size] : request.sizes) {
    if (std::ranges::count(cascade.ranks, name) + std::ranges::count(running.ranks, name) == 0) {
      throw InputError("--size: " + unknown_name_message("rank", name, running.ranks));
    }
  }
  RankSizer sizer(cascade, request.sizes);
  const bool is_seeded = request.inputs.empty() && request.tensors.empty();
  if (!is_seeded && !batch.empty()) {
    throw InputError("--batch is for seeded inputs; given ones have their batch axes in front");
  }
  const Archive archive = given_tensors(request, task);
  for (const cascade::Tensor& input : cascade.tensors) {
    if (!input.is_input || is_seeded) continue;
    tensors[input.name] =
        read_input(open_input(archive, cascade, input), cascade, input, sizer, batch);
  }
  sizes = sizer.finish();
  if (running.splits.size() > cascade.splits.size()) {
    // The request may give the size of a tile that only the rewritten cascade has.
    NamedRankSizes given = request.sizes;
    given.insert(sizes.begin(), sizes.end());
    cascade::Cascade added = running;
    std::erase_if(added.splits, [&](const cascade::Split& split) {
      return std::ranges::count(cascade.ranks, running.ranks[split.inner]) != 0;
    });
    sizes.merge(RankSizer(added, given).with_parts());
  }
  for (const cascade::Tensor& input : cascade.tensors) {
    if (!input.is_input || !is_seeded) continue;
    Shape shape = batch;
    for (const RankId rank : input.declared_ranks) shape.push_back(sizes.at(cascade.ranks[rank]));
    tensors[input.name] = {random_source(input.name, shape, request.options.seed), batch};
  }
  for (auto& [name, input] : tensors) {
    input.batch.insert(input.batch.begin(), batch.size() - input.batch.size(), 1);
    if (input.source.shape.empty()) input.source.shape = {1};
  }
}

}  // namespace fusemax
