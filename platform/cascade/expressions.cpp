#include "fusemax/platform/cascade/expressions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "fusemax/platform/cascade/functions.hpp"
#include "fusemax/platform/cascade/ranks.hpp"

namespace fusemax::cascade {
namespace {

/// Looks through names, but only so often: a tensor that is read twice doubles the work.
class Unfolder {
 public:
  explicit Unfolder(const Cascade& cascade) : cascade_(cascade) {}

  std::string text(const Expression& written) {
    const Expression& expression = *unfolded(&written);
    const Op op = expression.op;
    std::vector<std::string> parts;
    if (op == Op::number) return fmt::format("{}", expression.number);
    if (op == Op::size) return fmt::format("size{}", expression.rank);
    if (op == Op::tensor) {
      return fmt::format("T{}.{}", expression.tensor, static_cast<int>(expression.step));
    }
    if (op == Op::add || op == Op::subtract || op == Op::negate) {
      collect(Op::add, expression, false, parts);
    } else if (op == Op::multiply || op == Op::divide) {
      collect(Op::multiply, expression, false, parts);
    } else {
      for (const Expression& argument : expression.arguments) parts.push_back(text(argument));
      return fmt::format("{}({})", name_of(op), fmt::join(parts, ","));
    }
    std::ranges::sort(parts);
    return fmt::format("({})", fmt::join(parts, ""));
  }

  bool is_positive(const Expression& written) {
    const Expression& expression = *unfolded(&written);
    const Op op = expression.op;
    if (op == Op::number) return expression.number > 0 && std::isfinite(expression.number);
    const bool keeps_sign = op == Op::size || op == Op::add || op == Op::multiply ||
                            op == Op::divide || op == Op::rsqrt || op == Op::sqrt;
    return keeps_sign && std::ranges::all_of(expression.arguments, [&](const Expression& argument) {
             return is_positive(argument);
           });
  }

 private:
  const Expression* unfolded(const Expression* expression) {
    for (; names_left_ > 0; --names_left_) {
      const Expression* value = inlined(cascade_, *expression);
      if (value == nullptr) break;
      expression = value;
    }
    return expression;
  }

  /// The terms of a sum or the factors of a product, each after its sign.
  void collect(Op op, const Expression& written, bool is_inverse, std::vector<std::string>& parts) {
    const Expression& expression = *unfolded(&written);
    const Op inverse = op == Op::add ? Op::subtract : Op::divide;
    if (expression.op == op || expression.op == inverse) {
      collect(op, expression.arguments[0], is_inverse, parts);
      collect(op, expression.arguments[1], is_inverse != (expression.op == inverse), parts);
    } else if (op == Op::add && expression.op == Op::negate) {
      collect(op, expression.arguments[0], !is_inverse, parts);
    } else {
      parts.push_back((op == Op::add ? "+-" : "*/")[is_inverse ? 1 : 0] + text(expression));
    }
  }

  const Cascade& cascade_;
  std::size_t names_left_ = 16;
};

}  // namespace

Expression number_of(double number) { return {.op = Op::number, .number = number}; }

Expression read_of(TensorId tensor, Step step) {
  return {.op = Op::tensor, .tensor = tensor, .step = step};
}

Expression apply(Op op, Expression a) {
  Expression result{.op = op};
  result.arguments.push_back(std::move(a));
  return result;
}

Expression apply(Op op, Expression a, Expression b) {
  Expression result = apply(op, std::move(a));
  result.arguments.push_back(std::move(b));
  return result;
}

const Statement* definition_of(const Cascade& cascade, TensorId tensor) {
  const auto found = std::ranges::find(cascade.statements, tensor, &Statement::tensor);
  return found == cascade.statements.end() || cascade.tensors[tensor].iterative_rank ? nullptr
                                                                                     : &*found;
}

const Expression* inlined(const Cascade& cascade, const Expression& expression) {
  if (expression.op != Op::tensor) return nullptr;
  const Statement* definition = definition_of(cascade, expression.tensor);
  return definition != nullptr && reduced_ranks(cascade, *definition) == 0 ? &definition->value
                                                                           : nullptr;
}

std::string canonical_text(const Cascade& cascade, const Expression& expression) {
  return Unfolder(cascade).text(expression);
}

bool is_positive_constant(const Cascade& cascade, const Expression& expression) {
  return Unfolder(cascade).is_positive(expression);
}

}  // namespace fusemax::cascade
