#include "fusemax/models/accelerator/engine.hpp"

#include "fusemax/models/isa/cost.hpp"

namespace fusemax {

Engine::Engine(const sc_core::sc_module_name& name, DeviceContext& context)
    : sc_module(name), operations("operations", *this), on_chip("on_chip"), context_(context) {}

tlm::tlm_response_status Engine::transport(tlm::tlm_generic_payload& payload,
                                           sc_core::sc_time& /*delay*/) {
  const auto* request = payload.get_extension<OperationExtension>();
  if (request == nullptr) return tlm::TLM_COMMAND_ERROR_RESPONSE;
  const Operation& operation = *request->operation;
  Outcome& outcome = *request->outcome;
  if (context_.injector.hangs(operation.engine)) {
    outcome.fault = FMX_FAULT_WATCHDOG;
    return tlm::TLM_OK_RESPONSE;
  }
  outcome.cost = cost_of(operation, context_.options.hardware);
  perform(operation, outcome);
  return tlm::TLM_OK_RESPONSE;
}

void ArrayEngine::perform(const Operation& operation, Outcome& outcome) {
  if (context_.options.timing_only) return;
  const OnChipMemory memory = on_chip.fetch(operation);
  Kernels& kernels = *context_.kernels;
  outcome.events =
      context_.options.dmi ? kernels.start(operation, memory) : kernels.execute(operation, memory);
  on_chip.commit(operation);
}

EnginePort::EnginePort(const char* name) : socket(name) { payload_.set_extension(&extension_); }

// A payload would free the extensions that it still holds.
EnginePort::~EnginePort() { payload_.clear_extension(&extension_); }

void EnginePort::send(const Operation& operation, Outcome& outcome) {
  extension_.operation = &operation;
  extension_.outcome = &outcome;
  payload_.set_response_status(tlm::TLM_INCOMPLETE_RESPONSE);
  sc_core::sc_time delay;
  socket->b_transport(payload_, delay);
}

}  // namespace fusemax
