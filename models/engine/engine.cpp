#include "fusemax/models/engine/engine.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <new>
#include <stdexcept>

#include "fusemax/models/global_buffer/buffer_cost.hpp"
#include "fusemax/models/isa/names.hpp"

namespace fusemax {

Engine::Engine(const sc_core::sc_module_name& name, DeviceContext& context)
    : sc_module(name), operations("operations", *this), on_chip("on_chip"), context_(context) {}

void Engine::power_up() { on_chip.power_up(hardware(), context_.options.dmi); }

void Engine::execute(const Operation& operation, Outcome& outcome) {
  if (context_.injections.hangs(operation.engine)) {
    outcome.fault = FMX_FAULT_WATCHDOG;
    return;
  }
  perform(operation, outcome);
  if (outcome.fault != FMX_FAULT_NONE) return;
  // In place: copying what has just been written stalls the host's core.
  new (&outcome.cost) Cost(cost(operation));
  const std::uint64_t longer = std::max(outcome.cost.busy_cycles, outcome.cost.latency_cycles);
  if (longer > longest_operation_cycles) {
    throw std::logic_error(fmt::format("{}: cost() gives a {} {} cycles; expected at most 2^62",
                                       name(), mnemonic(operation.opcode), longer));
  }
  limit_by_memory(outcome.cost);
  add_buffer_cost(outcome.cost, operation, hardware());
}

}  // namespace fusemax
