// The TLM protocol by which the command processor hands an engine its operations.
#pragma once

#include <systemc>
#include <tlm>

#include "fusemax/models/sequencer/machine.hpp"

namespace fusemax {

/// The engine fills in `outcome`. Its times are in cycles, because sc_time would round them.
struct OperationPayload {
  const Operation& operation;
  Outcome& outcome;
  bool needs_cost = true;  ///< false only for a built-in array, whose answer is known
};

/// One b_transport for each operation, in program order, with no annotated delay. There is no
/// non-blocking, direct or debug access.
struct OperationProtocol {
  using tlm_payload_type = OperationPayload;
  using tlm_phase_type = tlm::tlm_phase;
};

class OperationTarget {
 public:
  virtual ~OperationTarget() = default;
  virtual void execute(const Operation& operation, Outcome& outcome) = 0;
  /// The same, where the cost is not needed.
  virtual void perform(const Operation& operation, Outcome& outcome) {
    execute(operation, outcome);
  }
};

/// An engine's end.
class OperationTargetSocket : public tlm::tlm_target_socket<32, OperationProtocol>,
                              private tlm::tlm_fw_transport_if<OperationProtocol> {
 public:
  OperationTargetSocket(const char* name, OperationTarget& target);

 private:
  void b_transport(OperationPayload& payload, sc_core::sc_time& delay) override;
  tlm::tlm_sync_enum nb_transport_fw(OperationPayload& payload, tlm::tlm_phase& phase,
                                     sc_core::sc_time& delay) override;
  bool get_direct_mem_ptr(OperationPayload& /*payload*/, tlm::tlm_dmi& /*dmi*/) override {
    return false;
  }
  unsigned transport_dbg(OperationPayload& /*payload*/) override { return 0; }

  OperationTarget& target_;
};

/// The command processor's end.
class OperationInitiatorSocket : public tlm::tlm_initiator_socket<32, OperationProtocol>,
                                 private tlm::tlm_bw_transport_if<OperationProtocol> {
 public:
  explicit OperationInitiatorSocket(const char* name);

  void send(const Operation& operation, Outcome& outcome);
  void send_untimed(const Operation& operation) {
    OperationPayload payload{operation, ignored_, false};
    (*this)->b_transport(payload, no_delay_);
  }

 private:
  tlm::tlm_sync_enum nb_transport_bw(OperationPayload& payload, tlm::tlm_phase& phase,
                                     sc_core::sc_time& delay) override;
  void invalidate_direct_mem_ptr(sc_dt::uint64 /*first*/, sc_dt::uint64 /*last*/) override {}

  Outcome ignored_;
  sc_core::sc_time no_delay_;
};

}  // namespace fusemax
