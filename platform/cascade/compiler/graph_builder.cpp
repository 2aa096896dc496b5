#include "fusemax/platform/cascade/compiler/graph_builder.hpp"

#include <limits>

#include "operators/fmx_functions.h"

namespace fusemax::cascade::compiler {

Dims GraphBuilder::dims_of(Source source) const {
  return source.is_number() ? 0 : graph_.variables[source.variable].dims;
}

VariableId GraphBuilder::add_variable(const Variable& variable) {
  graph_.variables.push_back(variable);
  return static_cast<VariableId>(graph_.variables.size() - 1);
}

StepId GraphBuilder::add_copy(VariableId result, Source source, Dims dims) {
  graph_.steps.push_back({.label = label, .result = result, .sources{source}, .dims = dims});
  return graph_.variables[result].writer = static_cast<StepId>(graph_.steps.size() - 1);
}

Source GraphBuilder::add(Step step) {
  for (const Source source : step.sources) step.dims |= dims_of(source);
  const auto [known, is_new] =
      known_.try_emplace({step.opcode, label, step.sources, step.dims, step.reduced, step.scale});
  if (is_new) {
    step.label = label;
    step.result = known->second = add_variable(
        {.dims = step.kept(), .name = label, .writer = static_cast<StepId>(graph_.steps.size())});
    graph_.steps.push_back(step);
  }
  return {known->second};
}

Source GraphBuilder::apply(fmx_opcode_t opcode, const std::array<Source, 3>& sources, float scale) {
  return add({.opcode = opcode, .sources = sources, .scale = scale});
}

Source GraphBuilder::function(fmx_function_t function, Source a, Source b) {
  std::array<Source, FMX_PLACE_COUNT> places{};
  places[FMX_PLACE_A] = a;
  places[FMX_PLACE_B] = b;
  for (const fmx_function_step_t* step = fmx_function_steps(function); step->opcode != 0; ++step) {
    const bool is_exp = step->opcode == FMX_OP_EXP;
    places[FMX_PLACE_NUMBER].number = is_exp ? 0 : step->number;
    places[step->places[0]] =
        apply(static_cast<fmx_opcode_t>(step->opcode),
              {places[step->places[1]], places[step->places[2]], places[step->places[3]]},
              is_exp ? step->number : 1);
  }
  return places[FMX_PLACE_OUT];
}

Source GraphBuilder::widened(Source source, Dims dims) {
  return (dims & ~dims_of(source)) == 0 ? source : add({.sources{source}, .dims = dims});
}

Source GraphBuilder::reduced(fmx_opcode_t opcode, Source source, Dims over) {
  if (over == 0) return source;
  const float start = opcode == FMX_OP_REDUCE_MAX ? -std::numeric_limits<float>::infinity() : 0;
  return add({.opcode = opcode, .sources{source, {.number = start}}, .reduced = over});
}

Source GraphBuilder::contracted(Source a, Source b, Dims over) {
  // Summing the larger one first would defer the other, which is for --reduce-passes to do.
  const Dims shared = dims_of(a) & dims_of(b);
  if ((shared == dims_of(a) || shared == dims_of(b)) && (over & (dims_of(a) ^ dims_of(b))) != 0) {
    return reduced(FMX_OP_REDUCE_SUM, apply(FMX_OP_MULTIPLY, {a, b}),
                   over & (dims_of(a) | dims_of(b)));
  }
  a = reduced(FMX_OP_REDUCE_SUM, a, over & dims_of(a) & ~dims_of(b));
  b = reduced(FMX_OP_REDUCE_SUM, b, over & dims_of(b) & ~dims_of(a));
  over &= dims_of(a);
  // With no rank to spread over the 2D array, one of its PEs would do all the work.
  if (over == 0 || dims_of(a) == dims_of(b)) {
    return reduced(FMX_OP_REDUCE_SUM, apply(FMX_OP_MULTIPLY, {a, b}), over);
  }
  return add({.opcode = FMX_OP_MATMUL, .sources{a, b}, .reduced = over});
}

double GraphBuilder::points_in(Dims dims) const {
  double points = 1;
  for (const DimId dim : EachOf{dims}) points *= static_cast<double>(graph_.dims[dim].size);
  return points;
}

Source GraphBuilder::sum_of_product(std::vector<Source> factors, Dims over) {
  while (factors.size() > 1) {
    std::size_t first = 0;
    std::size_t second = 1;
    const auto points = [&](std::size_t i, std::size_t j) {
      return points_in(dims_of(factors[i]) | dims_of(factors[j]));
    };
    for (std::size_t j = 1; j < factors.size(); ++j) {
      for (std::size_t i = 0; i < j; ++i) {
        if (points(i, j) < points(first, second)) std::tie(first, second) = std::pair(i, j);
      }
    }
    Dims still_needed = 0;
    for (std::size_t i = 0; i < factors.size(); ++i) {
      if (i != first && i != second) still_needed |= dims_of(factors[i]);
    }
    factors[first] = contracted(factors[first], factors[second], over & ~still_needed);
    factors.erase(factors.begin() + static_cast<std::ptrdiff_t>(second));
  }
  return reduced(FMX_OP_REDUCE_SUM, factors[0], over & dims_of(factors[0]));
}

}  // namespace fusemax::cascade::compiler
