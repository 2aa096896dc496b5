#include <algorithm>

#include "builder/fmx_math.h"
#include "fusemax/models/isa/opcodes.hpp"
#include "fusemax/platform/cascade/compiler/phases.hpp"

namespace fusemax::cascade::compiler {
namespace {

/// Tiles up to this size are rows of sums and maxima, whose rings must outlast a long latency.
constexpr std::uint64_t small_tile_bytes = 4096;
/// One buffer for each floating-point type takes the variables that have none of their own.
constexpr std::uint32_t pools = 3;

class Placement {
 public:
  explicit Placement(Plan& plan) : plan_(plan) {}

  void run() {
    spill();
    for (std::size_t at = 0; at < plan_.steps.size(); ++at) {
      if (is_in_dram(plan_.steps[at].result) && !is_dma(plan_.steps[at].opcode)) add_store(at);
    }
    drop_unread(plan_);
    add_loads();
    for (Step& step : plan_.steps) {
      if (is_dma(step.opcode)) shape_transfer(step);
    }
    size_rings();
  }

 private:
  /// One way to bring a variable on chip: the scope in which each reader's copy lives.
  struct Staging {
    std::vector<ScopeId> holders;
    std::uint64_t bytes = 0;
    double traffic_bytes = 0;
  };

  bool is_in_dram(VariableId id) const {
    return id != none && plan_.variables[id].space == FMX_SPACE_DRAM;
  }

  std::uint64_t slot_bytes(const Variable& variable, ScopeId scope) const {
    return fmx_product(plan_.slot_elements(variable.dims, scope), fmx_dtype_bytes(variable.dtype));
  }

  std::uint32_t copies_of(const Variable& variable, ScopeId scope) const {
    const std::uint32_t depth = plan_.choices.ring_depth;
    if (depth <= 1 || scope == 0) return 1;
    const std::uint64_t slots = plan_.slots(variable.dims, scope);
    if (slots > 1) return slots < 4 * depth && depth > 2 ? 2 : 1;
    return slot_bytes(variable, scope) <= small_tile_bytes ? std::max(depth, 8U) : depth;
  }

  std::uint64_t bytes_of(const Variable& variable, ScopeId scope) const {
    const std::uint64_t bytes =
        fmx_product(fmx_product(slot_bytes(variable, scope), plan_.slots(variable.dims, scope)),
                    copies_of(variable, scope));
    return plan_.choices.ring_depth == 0 ? bytes : fmx_aligned(bytes);
  }

  /// Sends the largest variables to DRAM until the others fit beside one tile for each transfer.
  void spill() {
    const std::size_t count = plan_.variables.size();
    std::vector<std::uint64_t> staged_bytes(count);
    for (const Step& step : plan_.steps) {
      for (const VariableId id : {step.result, step.sources[0].variable, step.sources[1].variable,
                                  step.sources[2].variable}) {
        if (id == none || plan_.variables[id].space == FMX_SPACE_TILE) continue;
        const ScopeId scope = plan_.innermost_over(step.scope, step.dims, Grain::tile);
        staged_bytes[id] = fmx_sum(staged_bytes[id], bytes_of(plan_.variables[id], scope));
      }
    }
    std::vector<std::pair<std::uint64_t, Variable*>> savings;
    std::uint64_t least_bytes = 0;
    for (std::size_t id = 0; id < count; ++id) {
      Variable& variable = plan_.variables[id];
      if (staged_bytes[id] == 0) continue;
      const std::uint64_t whole =
          variable.space == FMX_SPACE_DRAM ? UINT64_MAX : bytes_of(variable, variable.scope);
      least_bytes = fmx_sum(least_bytes, std::min(whole, staged_bytes[id]));
      if (whole > staged_bytes[id]) savings.emplace_back(whole - staged_bytes[id], &variable);
    }
    spare_bytes_ = fmx_excess(capacity_bytes(), least_bytes);
    std::ranges::stable_sort(savings, {}, [](const auto& saving) { return saving.first; });
    for (const auto& [bytes, variable] : savings) {
      if (bytes <= spare_bytes_) {
        spare_bytes_ -= bytes;
      } else {
        variable->space = FMX_SPACE_DRAM;
      }
    }
  }

  /// Less what rounding the pools up may take.
  std::uint64_t capacity_bytes() const {
    return fmx_excess(plan_.room.buffer_bytes, pools * fmx_aligned(1));
  }

  void add_store(std::size_t& at) {
    const Step step = plan_.steps[at];
    const Variable result = plan_.variables[step.result];
    const bool changes = result.is_state || result.is_revisited;
    const ScopeId scope =
        changes ? step.scope : plan_.innermost_over(step.scope, step.kept(), Grain::tile);
    const VariableId twin = write_through(plan_, at, FMX_SPACE_GLOBAL, scope);
    for (std::size_t later = at + 1; !changes && later < plan_.steps.size(); ++later) {
      Step& reader = plan_.steps[later];
      if (!plan_.lies_in(reader.scope, scope)) break;
      redirect(reader, step.result, twin);
    }
  }

  /// Such a step loads the tile afresh each time.
  bool sees_changes(const Step& step, VariableId id) const {
    return plan_.variables[id].is_state || step.guard.kind != Guard::always;
  }

  Staging staging_at(VariableId id, const std::vector<Step>& readers, int depth) const {
    const Variable& variable = plan_.variables[id];
    Staging staging;
    for (const Step& reader : readers) {
      const ScopeId holder =
          plan_.ancestor(plan_.innermost_over(reader.scope, variable.dims, Grain::tile), depth);
      if (std::ranges::count(staging.holders, holder) == 0) {
        staging.bytes = fmx_sum(staging.bytes, bytes_of(variable, holder));
        staging.traffic_bytes += plan_.scopes[holder].runs * mean_bytes(variable, holder);
      }
      staging.holders.push_back(holder);
    }
    return staging;
  }

  double mean_bytes(const Variable& variable, ScopeId scope) const {
    double bytes = fmx_dtype_bytes(variable.dtype);
    for (const DimId dim : EachOf{variable.dims}) {
      const bool is_one_tile = has(plan_.scopes[scope].open(Grain::tile), dim);
      const bool is_one_block = has(plan_.scopes[scope].open(Grain::block), dim);
      const std::uint64_t parts = is_one_tile    ? plan_.tiles(dim)
                                  : is_one_block ? plan_.most_iterations({dim, Grain::block})
                                                 : 1;
      bytes *= static_cast<double>(plan_.graph.dims[dim].size) / static_cast<double>(parts);
    }
    return bytes;
  }

  /// The spare room goes to the variables with the most traffic first. Returns each one's depth.
  std::vector<int> choose_depths() {
    struct Wish {
      VariableId id;
      std::vector<Step> readers;
      Staging least;
    };
    constexpr int deepest = 3 * most_dims;
    std::vector<Wish> wishes;
    for (VariableId id = 0; id < std::ssize(plan_.variables); ++id) {
      if (!is_in_dram(id)) continue;
      Wish wish{id};
      std::ranges::copy_if(plan_.steps, std::back_inserter(wish.readers), [&](const Step& step) {
        return reads(step, id) && !sees_changes(step, id);
      });
      wish.least = staging_at(id, wish.readers, deepest);
      if (!wish.readers.empty()) wishes.push_back(std::move(wish));
    }
    std::ranges::stable_sort(wishes, {},
                             [](const Wish& wish) { return -wish.least.traffic_bytes; });
    std::vector<int> depths(plan_.variables.size(), deepest);
    for (const Wish& wish : wishes) {
      Staging best = wish.least;
      const std::uint64_t room_bytes = fmx_sum(spare_bytes_, best.bytes);
      const int outermost = plan_.scopes[plan_.variables[wish.id].scope].depth;
      int depth = 0;
      for (const ScopeId holder : best.holders) depth = std::max(depth, plan_.scopes[holder].depth);
      while (--depth >= outermost) {
        Staging staging = staging_at(wish.id, wish.readers, depth);
        if (staging.bytes > room_bytes || staging.traffic_bytes > 0.99 * best.traffic_bytes)
          continue;
        best = std::move(staging);
        depths[wish.id] = depth;
      }
      spare_bytes_ = room_bytes - best.bytes;
    }
    return depths;
  }

  /// A tile that stays on the chip is loaded when its first reader first needs it.
  void add_loads() {
    const std::vector<int> depths = choose_depths();
    std::vector<std::pair<VariableId, VariableId>> shared_twins;
    for (std::size_t at = 0; at < plan_.steps.size(); ++at) {
      for (std::size_t i = 0; i < plan_.steps[at].sources.size(); ++i) {
        const Step& step = plan_.steps[at];
        const VariableId id = step.sources[i].variable;
        if (!is_in_dram(id) || is_dma(step.opcode)) continue;
        const Dims dims = plan_.variables[id].dims;
        Step load{.opcode = FMX_OP_LOAD,
                  .label = plan_.variables[id].name,
                  .sources{Source{id}},
                  .dims = dims};
        ScopeId holder = load.scope = step.scope;
        load.guard = step.guard;
        const bool is_shared = !sees_changes(step, id);
        if (is_shared) {
          load.scope = plan_.innermost_over(step.scope, dims, Grain::tile);
          holder = plan_.ancestor(load.scope, depths[id]);
          load.guard = {Guard::if_all_first, ~dims, plan_.scopes[holder].depth};
          const auto known = std::ranges::find_if(shared_twins, [&](const auto& pair) {
            return pair.first == id && plan_.variables[pair.second].scope == holder;
          });
          if (known != shared_twins.end()) {
            redirect(plan_.steps[at], id, known->second);
            continue;
          }
        }
        load.result = plan_.add_twin(id, FMX_SPACE_GLOBAL, holder);
        if (is_shared) shared_twins.emplace_back(id, load.result);
        redirect(plan_.steps[at], id, load.result);
        const auto before = static_cast<std::ptrdiff_t>(plan_.begin_in(load.scope, at++));
        plan_.steps.insert(plan_.steps.begin() + before, load);
      }
    }
  }

  /// Its columns are the dimension that lies densest in DRAM.
  void shape_transfer(Step& step) {
    const bool is_store = step.opcode == FMX_OP_STORE;
    const Variable& far = plan_.variables[is_store ? step.result : step.sources[0].variable];
    const Dims dims = far.dims & plan_.wide() & ~plan_.scopes[step.scope].open(Grain::element);
    step.col = plan_.column_of(dims);
    for (const DimId dim : EachOf{far.array != none ? dims : 0}) {
      const std::vector<std::int64_t>& strides = plan_.graph.arrays[far.array].strides;
      if (std::abs(strides[dim]) < std::abs(strides[step.col])) step.col = dim;
    }
    step.row = plan_.widest_of(dims & ~only(step.col));
    for (const DimId dim : EachOf{dims & ~only(step.row) & ~only(step.col)}) {
      step.scope = plan_.nest(step.scope, {dim, Grain::element});
    }
  }

  /// What only passes from one array to the other takes link slots, which cause no traffic.
  void size_rings() {
    std::vector<bool> meets_dram(plan_.variables.size());
    for (Variable& variable : plan_.variables) variable.copies = 0;
    for (const Step& step : plan_.steps) {
      plan_.variables[step.result].copies = 1;
      if (step.opcode == FMX_OP_LOAD) meets_dram[step.result] = true;
      if (step.opcode == FMX_OP_STORE) meets_dram[step.sources[0].variable] = true;
      if (step.opcode == FMX_OP_LOAD) plan_.variables[step.sources[0].variable].copies = 1;
    }
    std::uint64_t buffers =
        plan_.choices.ring_depth == 0
            ? 0
            : fmx_excess(plan_.room.buffers, pools + plan_.tile_ring_depths.size());
    std::uint64_t link_bytes = plan_.room.link_bytes;
    std::uint64_t used_bytes = 0;
    // Those that meet DRAM come last, and need rings the most.
    for (std::size_t id = plan_.variables.size(); id-- != 0;) {
      Variable& variable = plan_.variables[id];
      if (variable.copies == 0 || variable.space != FMX_SPACE_GLOBAL) continue;
      const std::uint64_t slots = plan_.slots(variable.dims, variable.scope);
      const std::uint64_t bytes = bytes_of(variable, variable.scope);
      const std::uint32_t copies = copies_of(variable, variable.scope);
      variable.is_pooled = buffers == 0 || fmx_product(slots, copies) > FMX_MAX_BUFFER_DEPTH;
      if (!variable.is_pooled) {
        variable.copies = copies;
        --buffers;
      }
      if (!variable.is_pooled && !meets_dram[id] && slots == 1 && bytes <= link_bytes) {
        variable.space = FMX_SPACE_LINK;
        link_bytes -= bytes;
      } else {
        used_bytes = fmx_sum(used_bytes, bytes);
      }
    }
    plan_.lacking_bytes = fmx_excess(used_bytes, capacity_bytes());
  }

  Plan& plan_;
  std::uint64_t spare_bytes_ = 0;
};

}  // namespace

void place(Plan& plan) { Placement(plan).run(); }

}  // namespace fusemax::cascade::compiler
