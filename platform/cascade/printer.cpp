#include "fusemax/platform/cascade/printer.hpp"

#include <fmt/format.h>

#include <cmath>

#include "fusemax/platform/cascade/functions.hpp"
#include "fusemax/platform/cascade/ranks.hpp"

namespace fusemax::cascade {
namespace {

/// `step` follows the iterative rank, and "end" replaces it.
std::string access_text(const Cascade& cascade, const Tensor& tensor,
                        const std::vector<RankId>& ranks, std::string_view step = {}) {
  std::vector<std::string> indices = rank_names(cascade, ranks);
  for (std::size_t axis = 0; axis < ranks.size(); ++axis) {
    if (ranks[axis] != tensor.iterative_rank) continue;
    indices[axis] = (step == "end" ? "" : indices[axis]) + std::string(step);
  }
  return ranks.empty() ? tensor.name : fmt::format("{}[{}]", tensor.name, fmt::join(indices, ","));
}

/// A split rank is written whole unless something in the statement needs a part by itself.
class StatementPrinter {
 public:
  StatementPrinter(const Cascade& cascade, const Expression& value) : cascade_(cascade) {
    for (const Expression* read : reads_of(value)) note_parts(read->tensor);
  }
  StatementPrinter(const Cascade& cascade, const Statement& statement)
      : StatementPrinter(cascade, statement.value) {
    note_parts(statement.tensor);
  }

  std::string access(TensorId id, std::string_view step) const {
    const Tensor& tensor = cascade_.tensors[id];
    return access_text(cascade_, tensor, as_wholes(cascade_, tensor.ranks, apart_), step);
  }

  std::string text(const Expression& expression) const {
    const std::vector<Expression>& arguments = expression.arguments;
    if (expression.op == Op::number) return fmt::format("{}", expression.number);
    if (expression.op == Op::size) return fmt::format("size({})", cascade_.ranks[expression.rank]);
    if (expression.op == Op::tensor) {
      const Step step = expression.step;
      return access(expression.tensor, step == Step::current ? ""
                                       : step == Step::next  ? "+1"
                                                             : "end");
    }
    const int level = binding(expression);
    if (expression.op == Op::negate) return "-" + operand(arguments[0], level + 1);
    if (level < sign_binding) {
      return fmt::format("{} {} {}", operand(arguments[0], level), sign_of(expression.op),
                         operand(arguments[1], level + 1));
    }
    std::vector<std::string> texts;
    texts.reserve(arguments.size());
    for (const Expression& argument : arguments) texts.push_back(text(argument));
    return fmt::format("{}({})", name_of(expression.op), fmt::join(texts, ", "));
  }

 private:
  static constexpr int sign_binding = 2;

  static int binding(const Expression& expression) {
    const Op op = expression.op;
    if (op == Op::add || op == Op::subtract) return 0;
    if (op == Op::multiply || op == Op::divide) return 1;
    const bool is_signed =
        op == Op::negate || (op == Op::number && std::signbit(expression.number));
    return is_signed ? sign_binding : sign_binding + 1;
  }

  std::string operand(const Expression& expression, int least_binding) const {
    return binding(expression) < least_binding ? "(" + text(expression) + ")" : text(expression);
  }

  void note_parts(TensorId tensor) {
    for (const RankId rank : cascade_.tensors[tensor].ranks) apart_ |= bit_of(rank);
  }

  const Cascade& cascade_;
  RankSet apart_ = 0;
};

std::string declaration_line(std::string_view word, const std::vector<std::string>& tensors) {
  return tensors.empty() ? "" : fmt::format("{} {}\n", word, fmt::join(tensors, ", "));
}

}  // namespace

std::string print_left(const Cascade& cascade, const Statement& statement) {
  return StatementPrinter(cascade, statement)
      .access(statement.tensor, statement.is_initial ? "=0" : "+1");
}

std::string print(const Cascade& cascade, const Expression& expression) {
  return StatementPrinter(cascade, expression).text(expression);
}

std::string print(const Cascade& cascade, const Statement& statement) {
  return fmt::format("{} {} {}", print_left(cascade, statement),
                     statement.reduction == Reduction::max ? "max=" : "=",
                     StatementPrinter(cascade, statement).text(statement.value));
}

std::string print(const Cascade& cascade) {
  std::vector<std::string> inputs;
  std::vector<std::string> outputs;
  for (const Tensor& tensor : cascade.tensors) {
    const auto& declared = tensor.declared_ranks.empty() ? tensor.ranks : tensor.declared_ranks;
    if (tensor.is_input) inputs.push_back(access_text(cascade, tensor, declared));
    if (tensor.is_output) outputs.push_back(access_text(cascade, tensor, tensor.ranks));
  }
  std::string text = declaration_line("input", inputs) + declaration_line("output", outputs);
  for (const Split& split : cascade.splits) {
    text += fmt::format("split {} into {}, {}{}\n", cascade.ranks[split.whole],
                        cascade.ranks[split.outer], cascade.ranks[split.inner],
                        split.inner_size ? fmt::format("={}", *split.inner_size) : "");
  }
  text += '\n';
  for (const Statement& statement : cascade.statements) text += print(cascade, statement) + '\n';
  return text;
}

}  // namespace fusemax::cascade
