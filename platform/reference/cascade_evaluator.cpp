#include "fusemax/platform/reference/cascade_evaluator.hpp"

#include <algorithm>
#include <array>
#include <deque>
#include <functional>
#include <limits>
#include <numeric>
#include <stdexcept>

#include "fusemax/platform/cascade/order.hpp"
#include "fusemax/platform/cascade/ranks.hpp"
#include "fusemax/platform/reference/cascade_row.hpp"
#include "fusemax/platform/support/interrupt.hpp"

namespace fusemax::reference {
namespace {

using cascade::bit_of;
using cascade::RankId;
using cascade::RankSet;

struct StoredTensor {
  std::vector<double> values;
  std::vector<RankId> ranks;         ///< With split ranks as their parts
  std::vector<std::size_t> strides;  ///< By RankId
};

class CascadeEvaluator {
 public:
  CascadeEvaluator(const cascade::Cascade& cascade, const cascade::RankSizes& sizes,
                   const cascade::RankSizes& true_sizes, CascadeValues inputs)
      : cascade_(cascade),
        sizes_(sizes),
        true_sizes_(true_sizes),
        point_(sizes.size() + 1),
        no_rank_(sizes.size()) {
    for (cascade::TensorId id = 0; id < cascade.tensors.size(); ++id) {
      StoredTensor& stored = tensors_.emplace_back(laid_out(id));
      const auto count = static_cast<std::size_t>(value_count(cascade, id, sizes));
      stored.values =
          cascade.tensors[id].is_input ? std::move(inputs[id]) : std::vector(count, 0.0);
      if (stored.values.size() != count) throw std::invalid_argument("an input's size is wrong");
    }
  }

  /// `fixed` holds the ranks of the loops around the stages.
  void run(const std::vector<cascade::Stage>& stages, RankSet fixed) {
    for (const cascade::Stage& stage : stages) {
      if (!stage.is_loop()) {
        run(cascade_.statements[stage.statement], fixed);
        continue;
      }
      for (std::size_t i = 0; i < sizes_[stage.rank]; ++i) {
        point_[stage.rank] = i;
        run(stage.body, fixed | bit_of(stage.rank));
      }
    }
  }

  CascadeValues take_outputs() {
    CascadeValues outputs;
    for (cascade::TensorId id = 0; id < tensors_.size(); ++id) {
      if (cascade_.tensors[id].is_output) outputs[id] = std::move(tensors_[id].values);
    }
    return outputs;
  }

 private:
  static constexpr std::size_t row_limit = 256;
  using Visitor = std::function<void(RankId along, std::size_t count)>;

  StoredTensor laid_out(cascade::TensorId id) const {
    const std::vector<RankId>& ranks = cascade_.tensors[id].ranks;
    const auto shape = shape_of(cascade_, id, sizes_);
    StoredTensor stored{{}, as_parts(cascade_, ranks), std::vector<std::size_t>(no_rank_ + 1)};
    std::size_t stride = 1;
    for (std::size_t axis = ranks.size(); axis-- > 0; stride *= shape[axis]) {
      const std::vector<RankId> parts = as_parts(cascade_, {ranks[axis]});
      stored.strides[parts.front()] = stride * sizes_[parts.back()];
      stored.strides[parts.back()] = stride;
    }
    return stored;
  }

  /// The element at the current point, with `position` in place of the iterative rank's coordinate.
  double* element(cascade::TensorId id, std::size_t position) {
    StoredTensor& stored = tensors_[id];
    std::size_t offset = 0;
    for (const RankId rank : stored.ranks) {
      const bool is_iterative = rank == cascade_.tensors[id].iterative_rank;
      offset += stored.strides[rank] * (is_iterative ? position : point_[rank]);
    }
    return &stored.values[offset];
  }

  RankId iterative_rank(cascade::TensorId id) const {
    return cascade_.tensors[id].iterative_rank.value_or(no_rank_);
  }

  /// How many coordinates of `rank` exist at the current coordinates of `known`.
  std::size_t extent(RankId rank, RankSet known) const {
    const cascade::Split* split = split_of(cascade_, rank);
    if (split == nullptr) return sizes_[rank];
    const std::size_t whole = sizes_[split->whole];
    const std::size_t tile = sizes_[split->inner];
    if (rank == split->inner && (known & bit_of(split->outer)) != 0) {
      return std::min(tile, whole - point_[split->outer] * tile);
    }
    if (rank == split->outer && (known & bit_of(split->inner)) != 0) {
      return (whole - point_[split->inner] + tile - 1) / tile;
    }
    return sizes_[rank];
  }

  /// Visits each point that exists, in rows along the last of `ranks`.
  void walk(const std::vector<RankId>& ranks, RankSet known, const Visitor& visit,
            std::size_t depth = 0) {
    if (ranks.empty()) return visit(no_rank_, 1);
    throw_if_interrupted();
    const RankId rank = ranks[depth];
    const bool is_last = depth + 1 == ranks.size();
    const std::size_t count = extent(rank, known);
    for (std::size_t i = 0; i < count; i += is_last ? row_limit : 1) {
      point_[rank] = i;
      if (is_last) {
        visit(rank, std::min(row_limit, count - i));
      } else {
        walk(ranks, known | bit_of(rank), visit, depth + 1);
      }
    }
  }

  /// Only the speed depends on it: the last rank should be long, and contiguous where it is used.
  std::vector<RankId> walking_order(const cascade::Statement& statement, RankSet set) const {
    std::vector<cascade::TensorId> touched{statement.tensor};
    for (const auto* read : reads_of(statement.value)) touched.push_back(read->tensor);
    const auto cost = [&](RankId rank) {
      const auto scattered = std::ranges::count_if(
          touched, [&](cascade::TensorId id) { return tensors_[id].strides[rank] > 1; });
      const bool is_reduced = tensors_[statement.tensor].strides[rank] == 0;
      return 64.0 / static_cast<double>(sizes_[rank]) + static_cast<double>(scattered) +
             (is_reduced ? 0.5 : 0);
    };
    std::vector<RankId> ranks = cascade::members_of(set);
    std::ranges::sort(ranks, std::greater(), cost);
    return ranks;
  }

  Row value_of(const cascade::Expression& expression, RankId along, std::size_t count,
               std::size_t depth) {
    if (expression.op == cascade::Op::number) return {&expression.number, 0};
    if (expression.op == cascade::Op::tensor) {
      const RankId iterative = iterative_rank(expression.tensor);
      const std::size_t stride = tensors_[expression.tensor].strides[along];
      if (expression.step == cascade::Step::end) {
        return {element(expression.tensor, sizes_[iterative]), along == iterative ? 0 : stride};
      }
      const std::size_t ahead = expression.step == cascade::Step::next ? 1 : 0;
      return {element(expression.tensor, point_[iterative] + ahead), stride};
    }
    if (rows_.size() <= depth) rows_.resize(depth + 1);
    double* result = rows_[depth].data();
    if (expression.op == cascade::Op::size) {
      *result = static_cast<double>(true_sizes_[expression.rank]);
      return {result, 0};
    }
    const Row a = value_of(expression.arguments[0], along, count, depth);
    const bool is_binary = expression.arguments.size() == 2;
    const Row b = is_binary ? value_of(expression.arguments[1], along, count, depth + 1) : a;
    return apply_to_rows(expression.op, a, b, count, result);
  }

  /// Calls `write(first element, stride, along, count)` for the rows of `ranks`.
  template <typename Writer>
  void write_rows(const cascade::Statement& statement, RankSet ranks, RankSet fixed, Writer write) {
    const RankId iterative = iterative_rank(statement.tensor);
    walk(walking_order(statement, ranks & ~fixed), fixed, [&](RankId along, std::size_t count) {
      const bool stands_still = statement.is_initial && along == iterative;
      write(element(statement.tensor, statement.is_initial ? 0 : point_[iterative] + 1),
            stands_still ? 0 : tensors_[statement.tensor].strides[along], along, count);
    });
  }

  void run(const cascade::Statement& statement, RankSet fixed) {
    const bool exists = std::ranges::all_of(cascade::members_of(fixed), [&](RankId rank) {
      return point_[rank] < extent(rank, fixed);
    });
    if (exists) compute(statement, fixed);
    if (!statement.is_initial) keep_past_the_end(statement, fixed);
  }

  void compute(const cascade::Statement& statement, RankSet fixed) {
    const bool is_max =
        statement.reduction == cascade::Reduction::max && reduced_ranks(cascade_, statement) != 0;
    // Adding to -0 changes no value, not even a zero's sign.
    const double start = is_max ? -std::numeric_limits<double>::infinity() : -0.0;
    write_rows(statement, left_ranks(cascade_, statement), fixed,
               [&](double* to, std::size_t stride, RankId, std::size_t count) {
                 for (std::size_t i = 0; i < count; ++i) to[i * stride] = start;
               });
    write_rows(statement, walked_ranks(cascade_, statement), fixed,
               [&](double* to, std::size_t stride, RankId along, std::size_t count) {
                 reduce_row(is_max ? cascade::Reduction::max : cascade::Reduction::sum,
                            value_of(statement.value, along, count, 0), count, to, stride);
               });
  }

  void keep_past_the_end(const cascade::Statement& statement, RankSet fixed) {
    const RankId iterative = iterative_rank(statement.tensor);
    const cascade::Split* split = split_of(cascade_, iterative);
    if (split == nullptr) return;
    const RankSet parts = bit_of(split->outer) | bit_of(split->inner);
    const RankSet left = left_ranks(cascade_, statement);
    const auto move_to = [&](RankId rank, std::size_t coordinate) {
      if ((fixed & bit_of(rank)) == 0) point_[rank] = coordinate;
      return point_[rank] == coordinate;
    };
    if ((left & parts) != parts || !move_to(split->outer, sizes_[split->outer] - 1)) return;
    const std::size_t step = tensors_[statement.tensor].strides[iterative];
    for (std::size_t i = extent(split->inner, parts); i < sizes_[split->inner]; ++i) {
      if (!move_to(split->inner, i)) continue;
      write_rows(statement, left, fixed | parts,
                 [&](double* to, std::size_t stride, RankId, std::size_t count) {
                   for (std::size_t j = 0; j < count; ++j) to[j * stride] = (to - step)[j * stride];
                 });
    }
  }

  const cascade::Cascade& cascade_;
  const cascade::RankSizes& sizes_;
  const cascade::RankSizes& true_sizes_;  ///< What size() gives, even in a slice
  std::vector<StoredTensor> tensors_;
  std::vector<std::size_t> point_;  ///< By RankId
  RankId no_rank_;                  ///< Its coordinate and its strides are 0.
  std::deque<std::array<double, row_limit>> rows_;
};

}  // namespace

double value_count(const cascade::Cascade& cascade, cascade::TensorId tensor,
                   const cascade::RankSizes& sizes) {
  const auto shape = shape_of(cascade, tensor, sizes);
  return std::accumulate(shape.begin(), shape.end(), 1.0, std::multiplies<double>());
}

CascadeValues evaluate_whole(const cascade::Cascade& cascade, const cascade::RankSizes& sizes,
                             const cascade::RankSizes& true_sizes, CascadeValues inputs) {
  CascadeEvaluator evaluator(cascade, sizes, true_sizes, std::move(inputs));
  evaluator.run(evaluation_order(cascade), 0);
  return evaluator.take_outputs();
}

}  // namespace fusemax::reference
