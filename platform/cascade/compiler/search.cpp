// Starts from a plan for each dimension as the arrays' columns, and changes one choice at a time.
#include "fusemax/platform/cascade/compiler/search.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "fusemax/platform/cascade/compiler/estimate.hpp"
#include "fusemax/platform/cascade/compiler/phases.hpp"

namespace fusemax::cascade::compiler {
namespace {

constexpr double never = std::numeric_limits<double>::infinity();
/// The steps of all the plans that are tried, which bounds the search's time.
constexpr std::int64_t most_planned_steps = 60'000;
constexpr std::size_t most_columns_tried = 6;
/// An estimate is too coarse to tell smaller gains from losses.
constexpr double least_gain = 0.002;
constexpr std::size_t climbs = 3;

template <typename Item>
void move_item(std::vector<Item>& items, std::size_t from, std::size_t to) {
  const Item item = items[from];
  items.erase(items.begin() + static_cast<std::ptrdiff_t>(from));
  items.insert(items.begin() + static_cast<std::ptrdiff_t>(to), item);
}

class Search {
 public:
  Search(const Graph& graph, const Room& room) : graph_(graph), room_(room) {
    std::vector<int> uses(graph.dims.size());
    Dims reduced = 0;
    for (const Step& step : graph.steps) {
      for (const DimId dim : EachOf{step.dims}) ++uses[dim];
      reduced |= step.reduced;
    }
    dims_.resize(graph.dims.size());
    std::iota(dims_.begin(), dims_.end(), 0);
    std::ranges::stable_sort(dims_, {}, [&](DimId id) {
      const Dim& dim = graph.dims[id];
      return std::tuple(!dim.is_batch, !dim.is_iterative && has(reduced, id), -uses[id]);
    });
  }

  Choices run() {
    std::vector<Candidate> starts;
    for (const DimId column : likely_columns()) {
      Candidate start = shrunk(first_guess(column), column);
      starts.push_back(with_blocks(start, column));
    }
    std::ranges::stable_sort(starts, {}, &Candidate::cycles);
    Candidate best = starts[0];
    for (std::size_t i = 0; i < std::min(climbs, starts.size()) && starts[i].cycles != never; ++i) {
      climb(starts[i]);
      if (starts[i].cycles < best.cycles) best = starts[i];
    }
    return best.choices;
  }

 private:
  struct Candidate {
    Choices choices;
    double cycles = never;
  };

  double cycles_of(const Choices& choices) {
    planned_steps_ += std::ssize(graph_.steps);
    const Plan plan = make_plan(graph_, choices, room_);
    return can_run(plan) ? estimated_cycles(plan) : never;
  }

  /// Takes the changed choices if they are better.
  template <typename Change>
  bool try_change(Candidate& best, const Change& change) {
    if (planned_steps_ > most_planned_steps) return false;
    Choices choices = best.choices;
    change(choices);
    if (choices == best.choices) return false;
    const double cycles = cycles_of(choices);
    if (cycles >= best.cycles * (1 - least_gain)) return false;
    best = {std::move(choices), cycles};
    return true;
  }

  std::vector<DimId> likely_columns() const {
    std::vector<DimId> columns = dims_;
    std::erase_if(columns, [&](DimId dim) { return graph_.dims[dim].is_iterative; });
    std::ranges::stable_sort(columns, std::greater{}, [&](DimId dim) {
      return std::min<std::uint64_t>(graph_.dims[dim].size, room_.caps.array2d_cols);
    });
    columns.resize(std::clamp<std::size_t>(columns.size(), 1, most_columns_tried), none);
    return columns;
  }

  Choices first_guess(DimId column) const {
    Choices choices{.tile_sizes = std::vector<std::uint64_t>(dims_.size()),
                    .block_tiles = std::vector<std::uint64_t>(dims_.size()),
                    .columns = dims_};
    // The batch stays outermost, and then come the columns.
    std::vector<DimId> order = dims_;
    std::ranges::stable_partition(order, [&](DimId dim) { return dim == column; });
    std::ranges::stable_partition(order, [&](DimId dim) { return graph_.dims[dim].is_batch; });
    for (const DimId dim : order) {
      choices.order.push_back({dim, Grain::block});
      choices.order.push_back({dim, Grain::tile});
      const std::uint64_t side = dim == column               ? room_.caps.array2d_cols
                                 : graph_.dims[dim].is_batch ? 1
                                                             : room_.caps.array2d_rows;
      choices.tile_sizes[dim] = std::min(side, graph_.dims[dim].size);
    }
    std::ranges::stable_partition(choices.columns,
                                  [&](DimId dim) { return !graph_.dims[dim].is_batch; });
    std::ranges::stable_partition(choices.columns, [&](DimId dim) { return dim == column; });
    return choices;
  }

  /// Gives up rings and the sizes of tiles, the columns last, until the plan can run.
  Candidate shrunk(Choices choices, DimId column) {
    for (;;) {
      planned_steps_ += std::ssize(graph_.steps);
      const Plan plan = make_plan(graph_, choices, room_);
      if (can_run(plan)) return {choices, estimated_cycles(plan)};
      const auto largest = std::ranges::max_element(
          dims_, {}, [&](DimId dim) { return std::pair(plan.tile_size(dim), dim != column); });
      if (plan.lacks_tile_slots && choices.keeps_tile_slots) {
        choices.keeps_tile_slots = false;
      } else if (choices.ring_depth > 2) {
        choices.ring_depth = 2;
      } else if (largest != dims_.end() && plan.tile_size(*largest) > 1) {
        const bool is_far = plan.lacking_bytes / 16 > room_.buffer_bytes;
        choices.tile_sizes[*largest] =
            std::max<std::uint64_t>(plan.tile_size(*largest) / (is_far ? 4 : 2), 1);
      } else if (choices.ring_depth != 0) {
        choices.ring_depth = 0;
      } else {
        return {choices, never};
      }
    }
  }

  /// Makes blocks of the dimension's tiles, whose loop goes further in. What is loaded between the
  /// two loops then serves the whole block.
  Candidate with_blocks(const Candidate& start, DimId dim) {
    Candidate best = start;
    if (dim == none || start.cycles == never) return best;
    const std::vector<std::size_t> loops = existing_loops(start.choices);
    const auto own = std::ranges::find(loops, Loop{dim, Grain::tile},
                                       [&](std::size_t at) { return start.choices.order[at]; });
    if (own == loops.end()) return best;
    for (auto inner = own + 1; inner != loops.end(); ++inner) {
      for (const std::uint64_t tiles : {2, 8}) {
        try_change(best, [&](Choices& choices) {
          choices = start.choices;
          choices.block_tiles[dim] = tiles;
          move_item(choices.order, *own, *inner);
        });
      }
    }
    return best;
  }

  /// Their places in the order.
  std::vector<std::size_t> existing_loops(const Choices& choices) const {
    const Plan plan(graph_, choices, room_);
    std::vector<std::size_t> loops;
    for (std::size_t at = 0; at < choices.order.size(); ++at) {
      if (plan.exists(choices.order[at])) loops.push_back(at);
    }
    return loops;
  }

  void resize(Candidate& best, DimId dim) {
    const std::uint64_t size = graph_.dims[dim].size;
    if (graph_.dims[dim].is_iterative || graph_.dims[dim].inner != none) return;
    for (const double factor : {2.0, 16.0, 0.5}) {
      while (try_change(best, [&](Choices& choices) {
        const auto scaled = static_cast<double>(choices.tile_sizes[dim]) * factor;
        choices.tile_sizes[dim] =
            std::clamp<std::uint64_t>(static_cast<std::uint64_t>(scaled), 1, size);
      })) {
      }
    }
    if (best.choices.block_tiles[dim] == 0) best = with_blocks(best, dim);
    for (const double factor : {2.0, 0.5}) {
      while (try_change(best, [&](Choices& choices) {
        std::uint64_t& tiles = choices.block_tiles[dim];
        tiles = static_cast<std::uint64_t>(static_cast<double>(tiles) * factor);
      })) {
      }
    }
  }

  void climb(Candidate& best) {
    for (double before = never; best.cycles < 0.99 * before;) {
      before = best.cycles;
      for (const DimId dim : dims_) resize(best, dim);
      const std::vector<std::size_t> loops = existing_loops(best.choices);
      for (const std::size_t from : loops) {
        for (const std::size_t to : loops) {
          try_change(best, [&](Choices& choices) { move_item(choices.order, from, to); });
        }
      }
      for (std::size_t from = 1; from < dims_.size(); ++from) {
        for (const std::size_t to : {0, 1}) {
          try_change(best, [&](Choices& choices) { move_item(choices.columns, from, to); });
        }
      }
      for (const std::uint32_t depth : {16, 8, 4, 2, 1, 0}) {
        try_change(best, [&](Choices& choices) { choices.ring_depth = depth; });
      }
      try_change(best,
                 [](Choices& choices) { choices.keeps_tile_slots = !choices.keeps_tile_slots; });
    }
  }

  const Graph& graph_;
  const Room& room_;
  std::vector<DimId> dims_;  ///< Those that suit outer loops come first
  std::int64_t planned_steps_ = 0;
};

}  // namespace

Choices search(const Graph& graph, const Room& room) { return Search(graph, room).run(); }

}  // namespace fusemax::cascade::compiler
