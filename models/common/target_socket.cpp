#include "fusemax/models/common/target_socket.hpp"

namespace fusemax {
namespace {

tlm::tlm_response_status check_request(const tlm::tlm_generic_payload& payload) {
  if (payload.get_command() == tlm::TLM_IGNORE_COMMAND) return tlm::TLM_OK_RESPONSE;
  if (payload.get_data_ptr() == nullptr || payload.get_data_length() == 0) {
    return tlm::TLM_GENERIC_ERROR_RESPONSE;
  }
  if (payload.get_byte_enable_ptr() != nullptr) return tlm::TLM_BYTE_ENABLE_ERROR_RESPONSE;
  // A width of 0 is not legal, but many initiators leave it so to mean "no streaming".
  const unsigned width = payload.get_streaming_width();
  if (width != 0 && width < payload.get_data_length()) return tlm::TLM_BURST_ERROR_RESPONSE;
  return tlm::TLM_OK_RESPONSE;
}

}  // namespace

TargetSocket::TargetSocket(const char* name, Target& target)
    : tlm::tlm_target_socket<>(name), target_(target) {
  bind(static_cast<tlm::tlm_fw_transport_if<>&>(*this));
}

void TargetSocket::b_transport(tlm::tlm_generic_payload& payload, sc_core::sc_time& delay) {
  tlm::tlm_response_status status = check_request(payload);
  if (status == tlm::TLM_OK_RESPONSE) status = target_.transport(payload, delay);
  if (status == tlm::TLM_INCOMPLETE_RESPONSE) {
    SC_REPORT_ERROR(name(), "the target set no response status");
  }
  payload.set_response_status(status);
}

// No target of ours waits, so each can complete a request in its first phase.
tlm::tlm_sync_enum TargetSocket::nb_transport_fw(tlm::tlm_generic_payload& payload,
                                                 tlm::tlm_phase& phase, sc_core::sc_time& delay) {
  if (phase == tlm::BEGIN_REQ) b_transport(payload, delay);
  return tlm::TLM_COMPLETED;
}

bool TargetSocket::get_direct_mem_ptr(tlm::tlm_generic_payload& payload, tlm::tlm_dmi& dmi) {
  dmi.init();
  return target_.direct_memory(payload, dmi);
}

unsigned TargetSocket::transport_dbg(tlm::tlm_generic_payload& payload) {
  if (payload.get_command() == tlm::TLM_IGNORE_COMMAND || payload.get_data_ptr() == nullptr) {
    return 0;
  }
  const auto deltas_before = sc_core::sc_delta_count();
  const unsigned moved = target_.debug(payload);
  if (sc_core::sc_delta_count() != deltas_before) {
    SC_REPORT_ERROR(name(), "the target waited in a debug call");
  }
  return moved;
}

}  // namespace fusemax
