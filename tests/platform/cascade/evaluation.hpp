// Evaluating and analysing a cascade by the names of its ranks and tensors.
#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "fusemax/platform/cascade/analysis.hpp"
#include "fusemax/platform/reference/cascade.hpp"

namespace fusemax::cascade {

using NamedSizes = std::map<std::string, std::uint64_t>;
using NamedValues = std::map<std::string, std::vector<double>>;

/// A tile whose size is not given has `tile`.
inline RankSizes sizes_by_name(const Cascade& cascade, const NamedSizes& named,
                               std::uint64_t tile = 3) {
  RankSizes sizes;
  for (const std::string& rank : cascade.ranks) {
    sizes.push_back(named.contains(rank) ? named.at(rank) : tile);
  }
  for (const Split& split : cascade.splits) {
    sizes[split.inner] =
        std::min(split.inner_size.value_or(sizes[split.inner]), sizes[split.whole]);
    sizes[split.outer] = (sizes[split.whole] + sizes[split.inner] - 1) / sizes[split.inner];
  }
  return sizes;
}

inline NamedValues seeded_inputs(const Cascade& cascade, const NamedSizes& named,
                                 unsigned seed = 1) {
  std::mt19937 random(seed);
  NamedValues inputs;
  for (TensorId id = 0; id < cascade.tensors.size(); ++id) {
    if (!cascade.tensors[id].is_input) continue;
    const auto shape = shape_of(cascade, id, sizes_by_name(cascade, named));
    auto& values = inputs[cascade.tensors[id].name];
    values.resize(std::accumulate(shape.begin(), shape.end(), 1UL, std::multiplies()));
    std::ranges::generate(values, [&] { return std::normal_distribution()(random); });
  }
  return inputs;
}

inline NamedValues evaluate_by_name(const Cascade& cascade, const NamedSizes& named,
                                    const NamedValues& inputs, std::uint64_t tile = 3) {
  reference::CascadeValues values;
  for (TensorId id = 0; id < cascade.tensors.size(); ++id) {
    if (cascade.tensors[id].is_input) values[id] = inputs.at(cascade.tensors[id].name);
  }
  NamedValues outputs;
  for (auto& [id, output] :
       reference::evaluate_cascade(cascade, sizes_by_name(cascade, named, tile), values)) {
    outputs[cascade.tensors[id].name] = std::move(output);
  }
  return outputs;
}

inline std::size_t passes_over(const Cascade& cascade, const std::string& rank) {
  const auto id = std::ranges::find(cascade.ranks, rank) - cascade.ranks.begin();
  return analyse(cascade).ranks.at(id).passes.size();
}

}  // namespace fusemax::cascade
