#include "fusemax/models/engine/operation_socket.hpp"

#include <fmt/core.h>

#include "fusemax/models/common/log.hpp"
#include "fusemax/models/isa/names.hpp"

namespace fusemax {
namespace {

[[gnu::cold, gnu::noinline]] void log_operation(const char* socket,
                                                const OperationPayload& payload) {
  if (!log_enabled(LogLevel::trace, socket)) return;
  const auto& [operation, outcome, needs_cost] = payload;
  const std::string result =
      outcome.fault != FMX_FAULT_NONE
          ? fault_text(outcome.fault)
          : fmt::format("{} cycles, and {} of latency", outcome.cost.busy_cycles,
                        outcome.cost.latency_cycles);
  log_message(LogLevel::trace, socket,
              fmt::format("{} {}x{}, depth {}: {}", mnemonic(operation.opcode), operation.rows,
                          operation.cols, operation.depth, result));
}

tlm::tlm_sync_enum refuse_non_blocking(const char* socket) {
  SC_REPORT_ERROR(socket, "the operation protocol has only b_transport");
  return tlm::TLM_COMPLETED;
}

}  // namespace

OperationTargetSocket::OperationTargetSocket(const char* name, OperationTarget& target)
    : tlm::tlm_target_socket<32, OperationProtocol>(name), target_(target) {
  bind(static_cast<tlm::tlm_fw_transport_if<OperationProtocol>&>(*this));
}

void OperationTargetSocket::b_transport(OperationPayload& payload, sc_core::sc_time& /*delay*/) {
  if (!payload.needs_cost) return target_.perform(payload.operation, payload.outcome);
  target_.execute(payload.operation, payload.outcome);
  if (log_enabled(LogLevel::trace)) log_operation(name(), payload);
}

tlm::tlm_sync_enum OperationTargetSocket::nb_transport_fw(OperationPayload& /*payload*/,
                                                          tlm::tlm_phase& /*phase*/,
                                                          sc_core::sc_time& /*delay*/) {
  return refuse_non_blocking(name());
}

OperationInitiatorSocket::OperationInitiatorSocket(const char* name)
    : tlm::tlm_initiator_socket<32, OperationProtocol>(name) {
  bind(static_cast<tlm::tlm_bw_transport_if<OperationProtocol>&>(*this));
}

void OperationInitiatorSocket::send(const Operation& operation, Outcome& outcome) {
  OperationPayload payload{operation, outcome};
  sc_core::sc_time delay;
  (*this)->b_transport(payload, delay);
  if (log_enabled(LogLevel::trace)) log_operation(name(), payload);
}

tlm::tlm_sync_enum OperationInitiatorSocket::nb_transport_bw(OperationPayload& /*payload*/,
                                                             tlm::tlm_phase& /*phase*/,
                                                             sc_core::sc_time& /*delay*/) {
  return refuse_non_blocking(name());
}

}  // namespace fusemax
