#include "fusemax/models/sequencer/loop_body.hpp"

#include <algorithm>

namespace fusemax {
namespace {

void add_once(std::vector<std::uint32_t>& set, std::uint32_t member) {
  if (std::ranges::count(set, member) == 0) set.push_back(member);
}

LoopBody::Ring& ring_of(std::vector<LoopBody::Ring>& rings, std::uint32_t storage) {
  const auto ring = std::ranges::find(rings, storage, &LoopBody::Ring::storage);
  return ring != rings.end() ? *ring : rings.emplace_back(LoopBody::Ring{storage});
}

void add_slot(LoopBody::Ring& ring, const Affine& slot, const Program& program,
              std::uint32_t level) {
  const auto depth = static_cast<std::int64_t>(program.storages[ring.storage].depth);
  std::uint32_t turn = 0;
  for (const AffineTerm& term : program.terms_of(slot)) {
    if (term.level == level) turn = (term.coefficient % depth + depth) % depth;
  }
  ring.turns_unevenly |= !ring.slots.empty() && ring.turn_per_iteration != turn;
  ring.turn_per_iteration = ring.turns_unevenly ? 0 : turn;
  ring.slots.push_back(slot);
}

}  // namespace

LoopBody::LoopBody(const Program& program, std::uint32_t loop_command, std::uint32_t level) {
  // Returns whether the value follows the loop's index. Terms are in the order of their levels.
  const auto add_decision = [&](const Affine& value) {
    const auto its_terms = program.terms_of(value);
    if (!its_terms.empty() && its_terms.front().level <= level) decisions.push_back(value);
    const auto own = std::ranges::find(its_terms, level, &AffineTerm::level);
    if (own != its_terms.end()) terms.push_back(value.first_term + own->outer_terms);
    return own != its_terms.end();
  };
  for (auto at = loop_command + 1; at < program.commands[loop_command].target; ++at) {
    const Command& command = program.commands[at];
    const bool is_loop = command.opcode == FMX_OP_LOOP;
    if (add_decision(command.value) &&
        (is_loop ||
         (command.opcode == FMX_OP_IF && program.terms_of(command.value).back().level > level))) {
      edges.push_back(command.value);
    }
    has_inner_loop |= is_loop;
    if (command.opcode == FMX_OP_ADVANCE) ring_of(rings, command.target);
    if (!is_operation(command.opcode)) continue;
    const OperationCode& operation = program.operations[command.target];
    add_once(accounts, operation.account);
    for (const OperandCode& operand : operation.operands) {
      add_decision(operand.offset);
      if (operand.space == FMX_SPACE_DRAM) {
        add_once(tensors, operand.storage);
      } else if (operand.space != FMX_SPACE_CONSTANT) {
        add_slot(ring_of(rings, operand.storage), operand.slot, program, level);
      }
    }
  }
}

}  // namespace fusemax
