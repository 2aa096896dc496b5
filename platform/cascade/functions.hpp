// The names of the language's operators and functions.
#pragma once

#include <array>
#include <cstddef>
#include <string_view>

#include "fusemax/platform/cascade/cascade.hpp"

namespace fusemax::cascade {

struct Function {
  std::string_view name;
  Op op;
  std::size_t argument_count;
};

inline constexpr std::array<Function, 10> functions{{
    {"max", Op::max, 2},
    {"min", Op::min, 2},
    {"exp", Op::exp, 1},
    {"rsqrt", Op::rsqrt, 1},
    {"sqrt", Op::sqrt, 1},
    {"tanh", Op::tanh, 1},
    {"sigmoid", Op::sigmoid, 1},
    {"gelu", Op::gelu, 1},
    {"gelu_tanh", Op::gelu_tanh, 1},
    {"abs", Op::abs, 1},
}};

/// Of an operator that stands between two operands.
constexpr std::string_view sign_of(Op op) {
  return op == Op::add ? "+" : op == Op::subtract ? "-" : op == Op::multiply ? "*" : "/";
}

/// A function's name, or a word for an operator. Empty for what has no arguments.
constexpr std::string_view name_of(Op op) {
  for (const Function& function : functions) {
    if (function.op == op) return function.name;
  }
  if (op == Op::add) return "add";
  if (op == Op::subtract) return "subtract";
  if (op == Op::multiply) return "multiply";
  if (op == Op::divide) return "divide";
  return op == Op::negate ? "negate" : "";
}

}  // namespace fusemax::cascade
