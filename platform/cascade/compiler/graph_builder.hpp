// Adds steps to a graph, each only once.
#pragma once

#include <map>
#include <tuple>
#include <vector>

#include "fmx_operators.h"
#include "fusemax/platform/cascade/compiler/graph.hpp"

namespace fusemax::cascade::compiler {

class GraphBuilder {
 public:
  explicit GraphBuilder(Graph& graph) : graph_(graph) {}

  Dims dims_of(Source source) const;
  VariableId add_variable(const Variable& variable);
  /// A copy into a variable that exists already.
  StepId add_copy(VariableId result, Source source, Dims dims);

  Source apply(fmx_opcode_t opcode, const std::array<Source, 3>& sources, float scale = 1);
  /// As the driver's operators compute it.
  Source function(fmx_function_t function, Source a, Source b = {});
  /// Repeated along those of `dims` that it lacks.
  Source widened(Source source, Dims dims);
  Source reduced(fmx_opcode_t opcode, Source source, Dims over);
  /// The product's sum, by pairs of factors. Each of `over` is in some factor.
  Source sum_of_product(std::vector<Source> factors, Dims over);

  /// Of the steps that are added from now on.
  const char* label = "";

 private:
  using Key = std::tuple<fmx_opcode_t, const char*, std::array<Source, 3>, Dims, Dims, float>;

  Source add(Step step);
  Source contracted(Source a, Source b, Dims over);
  double points_in(Dims dims) const;

  Graph& graph_;
  std::map<Key, VariableId> known_;
};

}  // namespace fusemax::cascade::compiler
