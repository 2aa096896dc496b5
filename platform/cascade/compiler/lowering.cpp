#include "fusemax/platform/cascade/compiler/lowering.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "fusemax/platform/cascade/compiler/dimensions.hpp"
#include "fusemax/platform/cascade/compiler/graph_builder.hpp"
#include "fusemax/platform/cascade/expressions.hpp"
#include "fusemax/platform/cascade/ranks.hpp"

namespace fusemax::cascade::compiler {
namespace {

fmx_function_t driver_function(Op op) {
  static const std::map<Op, fmx_function_t> functions = {{Op::add, FMX_FUNCTION_ADD},
                                                         {Op::subtract, FMX_FUNCTION_SUBTRACT},
                                                         {Op::multiply, FMX_FUNCTION_MULTIPLY},
                                                         {Op::min, FMX_FUNCTION_MINIMUM},
                                                         {Op::negate, FMX_FUNCTION_NEGATE},
                                                         {Op::exp, FMX_FUNCTION_EXP},
                                                         {Op::rsqrt, FMX_FUNCTION_RSQRT},
                                                         {Op::sqrt, FMX_FUNCTION_SQRT},
                                                         {Op::tanh, FMX_FUNCTION_TANH},
                                                         {Op::sigmoid, FMX_FUNCTION_SIGMOID},
                                                         {Op::gelu, FMX_FUNCTION_GELU},
                                                         {Op::abs, FMX_FUNCTION_ABS},
                                                         {Op::gelu_tanh, FMX_FUNCTION_GELU_TANH}};
  return functions.at(op);
}

/// `factors` multiplied together, and divided by each of `divisors`.
struct Quotient {
  std::vector<const Expression*> factors;
  std::vector<const Expression*> divisors;
};

class Lowering {
 public:
  Lowering(const Cascade& cascade, const RankSizes& sizes, const Operands& operands)
      : cascade_(cascade), sizes_(sizes), dims_(cascade, sizes, operands) {
    graph_.dims = dims_.all();
  }

  Graph run() && {
    for (TensorId id = 0; id < cascade_.tensors.size(); ++id) {
      if (cascade_.tensors[id].is_output) write_output(id);
    }
    // A recurrence's statements come last, since they may lead back to what reads it.
    while (!open_recurrences_.empty()) {
      const TensorId id = open_recurrences_.back();
      open_recurrences_.pop_back();
      const Source start = value_of(id, true);
      const Source next = value_of(id, false);
      graph_.steps[recurrences_.at(id).start].sources[0] = start;
      graph_.steps[recurrences_.at(id).write].sources[0] = next;
    }
    graph_.dims = dims_.all();
    return std::move(graph_);
  }

 private:
  Dims iterative_dim(TensorId id) const {
    const std::optional<RankId> rank = cascade_.tensors[id].iterative_rank;
    return rank ? dims_.of_rank(*rank) : 0;
  }

  Dims dims_of(const Expression& expression) const {
    Dims dims = 0;
    if (expression.op == Op::tensor) {
      dims = dims_.of_tensor(expression.tensor);
      if (expression.step == cascade::Step::end) dims &= ~iterative_dim(expression.tensor);
    }
    for (const Expression& argument : expression.arguments) dims |= dims_of(argument);
    return dims;
  }

  VariableId add_array(TensorId id, const UserArray& array, Dims dims) {
    graph_.arrays.push_back(array);
    return builder_.add_variable({.dims = dims,
                                  .name = cascade_.tensors[id].name.c_str(),
                                  .array = static_cast<int>(graph_.arrays.size() - 1),
                                  .space = FMX_SPACE_DRAM,
                                  .dtype = array.array.dtype});
  }

  Source input(TensorId id) {
    const UserArray array = dims_.array_of(id);
    Dims dims = dims_.of_tensor(id);
    for (const DimId dim : EachOf{dims_.batch()}) dims |= array.strides[dim] != 0 ? only(dim) : 0;
    return {add_array(id, array, dims)};
  }

  void write_output(TensorId id) {
    UserArray array = dims_.array_of(id);
    const Dims dims = dims_.of_tensor(id) | dims_.batch();
    for (const DimId dim : EachOf{iterative_dim(id)}) {
      write_slice(id, array, value_of(id, true), dims & ~only(dim));
      array.first = array.strides[dim];
    }
    write_slice(id, array, value_of(id, false), dims);
  }

  /// Where the parts of a split rank are two axes, the array has points past the rank's end. They
  /// are written first, by a step that walks a stand-in for one of the parts.
  void write_slice(TensorId id, UserArray array, Source value, Dims dims) {
    builder_.label = cascade_.tensors[id].name.c_str();
    StepId previous = none;
    const auto write = [&](Source source, Dims replaced) {
      Dims walked = dims & ~replaced;
      for (const DimId dim : EachOf{replaced}) {
        walked |= only(dims_.add({.size = dims_.all()[dim].size}));
        array.strides.resize(dims_.all().size());
        array.strides.back() = array.strides[dim];
      }
      const StepId step = builder_.add_copy(add_array(id, array, walked), source, walked);
      graph_.steps[step].after = std::exchange(previous, step);
    };
    Dims apart = 0;
    for (const RankId rank : cascade_.tensors[id].ranks) {
      if (is_part(cascade_, rank)) apart |= dims_.of_rank(rank) & dims;
    }
    const Dims kept = ragged_pairs(apart, iterative_dim(id));
    Dims zeroed = 0;
    for (const DimId dim : EachOf{ragged_pairs(apart, apart & ~kept)}) {
      zeroed |= only(graph_.dims[dim].inner);
    }
    if (zeroed != 0) write({}, zeroed);
    if (kept != 0) write({graph_.steps[recurrence_of(id).write].result}, iterative_dim(id));
    write(value, 0);
  }

  const Recurrence& recurrence_of(TensorId id) {
    const auto [entry, is_new] = recurrences_.try_emplace(id);
    if (!is_new) return entry->second;
    const char* const outer_label =
        std::exchange(builder_.label, cascade_.tensors[id].name.c_str());
    const Dims dims = dims_.of_tensor(id) | dims_.batch();
    const Dims along = iterative_dim(id);
    const VariableId state =
        builder_.add_variable({.dims = dims & ~along, .name = builder_.label, .is_state = true});
    const VariableId current = builder_.add_variable({.dims = dims, .name = builder_.label});
    entry->second = {.dim = *EachOf{along},
                     .start = builder_.add_copy(state, {}, dims & ~along),
                     .read = builder_.add_copy(current, {state}, dims),
                     .write = builder_.add_copy(state, {}, dims)};
    graph_.steps[entry->second.write].reduced = along;
    graph_.recurrences.push_back(entry->second);
    open_recurrences_.push_back(id);
    builder_.label = outer_label;
    return entry->second;
  }

  /// For an iterative tensor, its initial value or its next one.
  Source value_of(TensorId id, bool is_initial) {
    if (const auto known = values_.find({id, is_initial}); known != values_.end()) {
      return known->second;
    }
    if (cascade_.tensors[id].is_input) return values_[{id, false}] = input(id);
    const Statement& statement = *std::ranges::find_if(cascade_.statements, [&](const auto& each) {
      return each.tensor == id && each.is_initial == is_initial;
    });
    const char* const outer_label =
        std::exchange(builder_.label, cascade_.tensors[id].name.c_str());
    const Dims left = dims_.of_tensor(id) & ~(is_initial ? iterative_dim(id) : 0);
    const Dims over = dims_of(statement.value) & ~left;
    const Dims bound = ragged_pairs(left | over, over);
    Source value = statement.reduction == Reduction::max
                       ? builder_.reduced(FMX_OP_REDUCE_MAX,
                                          builder_.widened(evaluate(statement.value), bound), over)
                       : sum(statement.value, over, bound);
    if (!is_initial) value = builder_.widened(value, left);
    builder_.label = outer_label;
    return values_[{id, is_initial}] = value;
  }

  /// Both parts of each short-ended split that lies in `dims` and meets `wanted`. A reduction must
  /// walk the two together, to leave out the points past the end.
  Dims ragged_pairs(Dims dims, Dims wanted) const {
    Dims pairs = 0;
    for (const DimId dim : EachOf{dims}) {
      const Dims pair = only(dim) | only(graph_.dims[dim].inner);
      if (has(dims, graph_.dims[dim].inner) && (pair & wanted) != 0) pairs |= pair;
    }
    return pairs;
  }

  Source evaluate(const Expression& expression) {
    const std::vector<Expression>& arguments = expression.arguments;
    switch (expression.op) {
      case Op::number:
        return {.number = static_cast<float>(expression.number)};
      case Op::size:
        return {.number = static_cast<float>(sizes_[expression.rank])};
      case Op::tensor:
        return read(expression);
      case Op::max:
        return builder_.apply(FMX_OP_MAX, {evaluate(arguments[0]), evaluate(arguments[1])});
      case Op::divide:
        return divided(evaluate(arguments[0]), arguments[1]);
      case Op::exp:
        if (arguments[0].op != Op::subtract) break;
        return builder_.apply(
            FMX_OP_EXP, {evaluate(arguments[0].arguments[0]), evaluate(arguments[0].arguments[1])});
      case Op::add:
        for (const int side : {0, 1}) {
          if (arguments[side].op != Op::multiply) continue;
          return builder_.apply(FMX_OP_MULTIPLY_ADD, {evaluate(arguments[side].arguments[0]),
                                                      evaluate(arguments[side].arguments[1]),
                                                      evaluate(arguments[1 - side])});
        }
        break;
      default:
        break;
    }
    const Source a = evaluate(arguments[0]);
    if (expression.op == Op::negate && a.is_number()) return {.number = -a.number};
    return builder_.function(driver_function(expression.op), a,
                             arguments.size() > 1 ? evaluate(arguments[1]) : Source{});
  }

  /// Only the 1D array divides, so a constant's reciprocal is taken once. A divisor that may be 0
  /// has to stay, for the sake of 0 / 0.
  Source divided(Source dividend, const Expression& divisor) {
    const Source by = evaluate(divisor);
    if (builder_.dims_of(dividend) == 0 || !is_positive_constant(cascade_, divisor)) {
      return builder_.apply(FMX_OP_DIVIDE, {dividend, by});
    }
    return builder_.apply(FMX_OP_MULTIPLY,
                          {dividend, builder_.function(FMX_FUNCTION_RECIPROCAL, by)});
  }

  Source read(const Expression& tensor) {
    if (iterative_dim(tensor.tensor) == 0 || tensor.step == cascade::Step::next) {
      return value_of(tensor.tensor, false);
    }
    const Recurrence& recurrence = recurrence_of(tensor.tensor);
    const bool is_end = tensor.step == cascade::Step::end;
    return {graph_.steps[is_end ? recurrence.write : recurrence.read].result};
  }

  /// A divisor that the sum doesn't vary leaves it, if it is a constant or lays a product bare.
  void take_apart(const Expression& expression, Dims over, Quotient& quotient) const {
    const std::vector<Expression>& arguments = expression.arguments;
    if (expression.op == Op::multiply) {
      for (const Expression& factor : arguments) take_apart(factor, over, quotient);
    } else if (expression.op == Op::divide && dims_of(expression) != 0 &&
               (dims_of(arguments[1]) & over) == 0 &&
               (reads_of(arguments[1]).empty() || has_outer_product(arguments[0], over))) {
      take_apart(arguments[0], over, quotient);
      quotient.divisors.push_back(&arguments[1]);
    } else {
      quotient.factors.push_back(&expression);
    }
  }

  /// Whether a term of it is a product with more ranks than any factor, which is best never stored.
  bool has_outer_product(const Expression& expression, Dims over) const {
    if (expression.op == Op::add || expression.op == Op::subtract || expression.op == Op::negate) {
      return std::ranges::any_of(expression.arguments,
                                 [&](const auto& term) { return has_outer_product(term, over); });
    }
    Quotient quotient;
    take_apart(expression, over, quotient);
    Dims all = 0;
    for (const Expression* factor : quotient.factors) all |= dims_of(*factor);
    return std::ranges::none_of(quotient.factors,
                                [&](const Expression* factor) { return dims_of(*factor) == all; });
  }

  Source sum(const Expression& expression, Dims over, Dims bound) {
    if (over == 0) return evaluate(expression);
    const Op op = expression.op;
    if ((op == Op::add || op == Op::subtract || op == Op::negate) &&
        has_outer_product(expression, over)) {
      const Source a = sum(expression.arguments[0], over, bound);
      return builder_.function(
          driver_function(op), a,
          op != Op::negate ? sum(expression.arguments[1], over, bound) : Source{});
    }
    Quotient quotient;
    take_apart(expression, over, quotient);
    Source total = sum_of_product(quotient.factors, over, bound);
    for (const Expression* divisor : quotient.divisors) {
      total = divided(total, *divisor);
    }
    return total;
  }

  Source sum_of_product(const std::vector<const Expression*>& factors, Dims over, Dims bound) {
    const auto varies = [&](const Expression* factor) {
      return (dims_of(*factor) & (over | bound)) != 0;
    };
    const bool is_contraction = std::ranges::count_if(factors, varies) > 1;
    std::vector<Source> inside;
    std::vector<Source> outside;
    Dims covered = 0;
    for (const Expression* factor : factors) {
      Source value = evaluate(*factor);
      value = builder_.widened(value, ragged_pairs(bound, builder_.dims_of(value)));
      covered |= builder_.dims_of(value);
      const bool is_needed_inside = inside.empty() && factor == factors.back();
      const bool is_free = is_contraction ? !varies(factor) : reads_of(*factor).empty();
      (is_free && !is_needed_inside ? outside : inside).push_back(value);
    }
    inside[0] = builder_.widened(inside[0], bound & ~covered);
    outside.push_back(builder_.sum_of_product(inside, over & (covered | bound)));
    for (const DimId dim : EachOf{over & ~covered & ~bound}) {
      outside.push_back({.number = static_cast<float>(graph_.dims[dim].size)});
    }
    return builder_.sum_of_product(outside, 0);
  }

  const Cascade& cascade_;
  const RankSizes& sizes_;
  Dimensions dims_;
  Graph graph_;
  GraphBuilder builder_{graph_};
  std::map<std::pair<TensorId, bool>, Source> values_;
  std::map<TensorId, Recurrence> recurrences_;
  std::vector<TensorId> open_recurrences_;
};

}  // namespace

Graph lower(const Cascade& cascade, const RankSizes& sizes, const Operands& operands) {
  return Lowering(cascade, sizes, operands).run();
}

}  // namespace fusemax::cascade::compiler
