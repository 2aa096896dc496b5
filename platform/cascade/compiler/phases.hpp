// The phases that make a plan, in their order. Each has a file of its own.
#pragma once

#include "fusemax/platform/cascade/compiler/plan.hpp"

namespace fusemax::cascade::compiler {

/// Orders the graph's steps, and puts as many in each loop as their dependences allow. Returns
/// where each step went.
std::vector<std::size_t> fuse(Plan& plan);
/// Drops the copies around recurrences and outputs that the order makes needless, and gives each
/// variable its lifetime.
void drop_copies(Plan& plan, const std::vector<std::size_t>& positions);
/// Gives each step its rows and columns, and its array.
void bind(Plan& plan);
/// Puts a tile slot into each step of the 2D array, with the fills and drains that it needs.
void use_tile_slots(Plan& plan);
/// Spills what doesn't fit, adds the loads and stores, and sizes the rings.
void place(Plan& plan);

/// All of them.
Plan make_plan(const Graph& graph, const Choices& choices, const Room& room);
/// Whether the device has the room and the loops for it.
bool can_run(const Plan& plan);

// What use_tile_slots() and place() share.

/// Makes step `at` write to a twin of its result that lives in `scope`, with the copies that keep
/// the result up to date. Moves `at` along with the step, and returns the twin.
VariableId write_through(Plan& plan, std::size_t& at, fmx_space_t space, ScopeId scope);
/// Drops the copies into variables that nothing reads.
void drop_unread(Plan& plan);

}  // namespace fusemax::cascade::compiler
