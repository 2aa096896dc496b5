#include "fusemax/platform/system/simulation.hpp"

#include <systemc>
#include <tlm>
#include <utility>

namespace fusemax {
namespace {

std::uint64_t exchange_quantum(std::uint64_t quantum) {
  tlm::tlm_global_quantum& global = tlm::tlm_global_quantum::instance();
  const std::uint64_t old = global.get().value();
  global.set(sc_core::sc_time::from_value(quantum));
  return old;
}

}  // namespace

Simulation::Entered::Entered(Simulation& simulation)
    : simulation_(simulation),
      outer_context_(std::exchange(sc_core::sc_curr_simcontext, simulation.context_.get())),
      outer_quantum_(exchange_quantum(simulation.quantum_)) {}

// The order leaves the outer simulation alone: making a time would fix its resolution.
Simulation::Entered::~Entered() {
  simulation_.quantum_ = exchange_quantum(outer_quantum_);
  sc_core::sc_curr_simcontext = outer_context_;
}

Simulation::Simulation() : context_(std::make_unique<sc_core::sc_simcontext>()) {
  const Entered entered(*this);
  system_ = std::make_unique<SessionSystem>();
}

// Killing the threads would unwind them, and the RISC-V core's translated code cannot be unwound.
Simulation::~Simulation() {
  {
    const Entered entered(*this);
    system_.reset();
    sc_core::sc_pending_activity_at_future_time();  // It frees the cancelled notifications.
  }
  sc_core::sc_simcontext* const outer = std::exchange(sc_core::sc_curr_simcontext, context_.get());
  context_.reset();
  sc_core::sc_curr_simcontext = outer;
}

}  // namespace fusemax
