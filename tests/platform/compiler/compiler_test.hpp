// Runs compiled cascades on arrays with random layouts, against the float64 evaluation.
#pragma once

#include "drivers/operators/operator_test.hpp"
#include "fusemax/platform/cascade/compiler/compiler.hpp"
#include "fusemax/platform/cascade/parser.hpp"
#include "fusemax/platform/cascade/ranks.hpp"
#include "fusemax/platform/reference/cascade.hpp"

namespace fusemax::test {

using cascade::Cascade;
using cascade::Operands;
using cascade::RankSizes;

inline RankSizes sizes_of(const Cascade& cascade, const std::map<std::string, std::uint64_t>& named,
                          const HardwareConfig& hardware) {
  RankSizes sizes;
  for (const std::string& rank : cascade.ranks)
    sizes.push_back(named.contains(rank) ? named.at(rank) : 0);
  return cascade::with_split_sizes(cascade, sizes, caps_of(hardware));
}

/// A cascade with its inputs in memory, and room for its outputs.
struct Job {
  Job(Dice& dice, Cascade parsed, RankSizes rank_sizes, const Index& batch)
      : cascade(std::move(parsed)), sizes(std::move(rank_sizes)), memory(dice) {
    operands = {.batch = batch, .scratch = {1, 0}};
    for (cascade::TensorId id = 0; id < cascade.tensors.size(); ++id) {
      const Index shape = with(batch, cascade::shape_of(cascade, id, sizes));
      if (cascade.tensors[id].is_input) {
        operands.arrays[id] =
            *memory.input(memory.broadcastable(shape, shape.size() - batch.size()));
      } else if (cascade.tensors[id].is_output) {
        operands.arrays[id] = *memory.output(shape);
      }
    }
  }

  /// The outputs of each batch entry, by name.
  std::map<Index, std::map<std::string, std::vector<double>>> evaluate() const {
    std::map<std::string, std::uint64_t> named;
    for (cascade::RankId rank = 0; rank < sizes.size(); ++rank)
      named[cascade.ranks[rank]] = sizes[rank];
    const RankSizes own_sizes = sizes_of(original, named, {});
    std::map<Index, std::map<std::string, std::vector<double>>> entries;
    for_each_index(operands.batch, [&](const Index& entry) {
      reference::CascadeValues inputs;
      for (const auto& [id, array] : operands.arrays) {
        if (!cascade.tensors[id].is_input) continue;
        const auto own =
            std::ranges::find(original.tensors, cascade.tensors[id].name, &cascade::Tensor::name);
        for_each_index(cascade::shape_of(cascade, id, sizes), [&](const Index& index) {
          inputs[own - original.tensors.begin()].push_back(memory.at(&array, with(entry, index)));
        });
      }
      for (const auto& [id, values] : reference::evaluate_cascade(original, own_sizes, inputs)) {
        entries[entry][original.tensors[id].name] = values;
      }
    });
    return entries;
  }

  Commands compiled() const {
    return [this](fmx_stream_t* s) { cascade::compile(*s, cascade, sizes, operands); };
  }

  Cascade cascade;
  Cascade original = cascade;  ///< What the reference evaluates
  RankSizes sizes;
  Memory memory;
  Operands operands;
};

class CompilerTest : public OperatorTest {
 protected:
  /// In fp32, within 1e-3 x max(1, |reference|).
  void check_values(const Job& job, const Commands& commands, const HardwareConfig& hardware,
                    bool compares_counters = false) {
    const auto entries = job.evaluate();
    std::vector<Expected> outputs;
    for (const auto& [id, array] : job.operands.arrays) {
      if (!job.cascade.tensors[id].is_output) continue;
      const auto value = [&](const Index& index) {
        std::size_t position = 0;
        for (std::size_t axis = job.operands.batch.size(); axis < index.size(); ++axis) {
          position = position * array.sizes[axis] + index[axis];
        }
        return entries.at(leading(index, index.size() - job.operands.batch.size()))
            .at(job.cascade.tensors[id].name)[position];
      };
      outputs.push_back({&array, value, 1e-3 - rounding_of(FMX_DTYPE_FP32)});
    }
    check(job.memory, commands, hardware, outputs, compares_counters);
  }
};

}  // namespace fusemax::test
