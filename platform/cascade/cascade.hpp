// A cascade of Einsums that the parser has checked: its ranks, tensors and statements.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace fusemax::cascade {

using RankId = std::size_t;    ///< Into Cascade::ranks
using TensorId = std::size_t;  ///< Into Cascade::tensors

/// In the source text, from 1.
struct Place {
  std::uint32_t line = 0;
  std::uint32_t column = 0;
};

/// `split whole into outer, inner`. A part is never split again.
struct Split {
  RankId whole = 0;
  RankId outer = 0;
  RankId inner = 0;
  std::optional<std::uint64_t> inner_size;  ///< If the text gives it
};

enum class Op : std::uint8_t {
  number,
  size,
  tensor,
  // Of two arguments
  add,
  subtract,
  multiply,
  divide,
  max,
  min,
  // Of one
  negate,
  exp,
  rsqrt,
  sqrt,
  tanh,
  sigmoid,
  gelu,
  gelu_tanh,
  abs,
};

/// Which value of a tensor with an iterative rank `i` is read: [i], [i+1] or [end].
enum class Step : std::uint8_t { current, next, end };

/// Ranks are names, so reading a tensor needs no indices: it has the tensor's own ranks, less the
/// iterative one at Step::end.
struct Expression {
  Op op = Op::number;
  double number = 0;
  RankId rank = 0;  ///< Of Op::size
  TensorId tensor = 0;
  Step step = Step::current;
  std::vector<Expression> arguments;
  Place place;
};

enum class Reduction : std::uint8_t { sum, max };

/// Whatever ranks the right side has and the tensor lacks are reduced, and the value repeats along
/// those that only the tensor has. A split rank counts as its two parts.
struct Statement {
  TensorId tensor = 0;
  /// `T[i=0] = ...`, whose left side lacks `i`. An iterative tensor's other statement gives [i+1].
  bool is_initial = false;
  Reduction reduction = Reduction::sum;
  Expression value;
  Place place;
};

struct Tensor {
  std::string name;
  /// The axes after the batch axes, for an input or output in the order that it has in memory. A
  /// split rank stands whole where both parts are neighbours in order, and neither is iterative.
  std::vector<RankId> ranks;
  /// One of `ranks`, and never a whole split rank. Along it the tensor has size + 1 values.
  std::optional<RankId> iterative_rank;
  bool is_input = false;
  bool is_output = false;
  Place place;
  /// Of an input: its ranks as declared, where both parts of a split rank are two axes of a file.
  std::vector<RankId> declared_ranks;
};

struct Cascade {
  std::vector<std::string> ranks;
  std::vector<Split> splits;
  std::vector<Tensor> tensors;
  /// In the text's order, which need not be an order of evaluation.
  std::vector<Statement> statements;
  /// What Places refer to: the name in messages, and the decoded text.
  std::string file_name;
  std::string text;
  std::string path;  ///< Of the file that it was read from, if any
};

/// By RankId. An inner part's size is that of a full tile and at most its whole rank's, and an
/// outer part's is the number of tiles. Where both parts meet, points past the whole rank's end do
/// not exist: a reduction leaves them out, and a recurrence keeps its value there.
using RankSizes = std::vector<std::uint64_t>;

}  // namespace fusemax::cascade
