#include "fusemax/models/engine/array_engine.hpp"

namespace fusemax {

ValueEvents ArrayEngine::compute(const Operation& operation, const OnChipMemory& memory) {
  return context_.kernels->execute(operation, memory);
}

void ArrayEngine::perform(const Operation& operation, Outcome& outcome) {
  if (context_.options.timing_only) return;
  const OnChipMemory memory = on_chip.fetch(operation);
  if (context_.values_may_come_late()) {
    const Ticket ticket = context_.kernels->submit(operation, memory);
    if (may_overflow(operation)) outcome.late_events = ticket;
    return;
  }
  outcome.events = compute(operation, memory);
  on_chip.commit(operation);
}

}  // namespace fusemax
