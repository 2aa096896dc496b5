// What the DMA engine and the arrays have in common: a socket that takes one operation at a time.
#pragma once

#include "fusemax/models/accelerator/device_context.hpp"
#include "fusemax/models/accelerator/on_chip_port.hpp"
#include "fusemax/models/common/target_socket.hpp"
#include "fusemax/models/sequencer/machine.hpp"

namespace fusemax {

/// Rides on an ignore command. The engine annotates the operation's duration and latency here, in
/// cycles, because sc_time would round them.
struct OperationExtension : tlm::tlm_extension<OperationExtension> {
  const Operation* operation = nullptr;
  Outcome* outcome = nullptr;

  tlm_extension_base* clone() const override { return new OperationExtension(*this); }
  void copy_from(const tlm_extension_base& other) override {
    *this = static_cast<const OperationExtension&>(other);
  }
};

class Engine : public sc_core::sc_module, private Target {
 public:
  TargetSocket operations;
  OnChipPort on_chip;

 protected:
  Engine(const sc_core::sc_module_name& name, DeviceContext& context);

  /// Gives the operation its effect. `outcome` has the cost already.
  virtual void perform(const Operation& operation, Outcome& outcome) = 0;

  DeviceContext& context_;

 private:
  tlm::tlm_response_status transport(tlm::tlm_generic_payload& payload,
                                     sc_core::sc_time& delay) override;
};

/// The 2D or the 1D array. They differ in their cost rules and in the slots that they reach.
class ArrayEngine : public Engine {
 public:
  ArrayEngine(const sc_core::sc_module_name& name, DeviceContext& context)
      : Engine(name, context) {}

 private:
  void perform(const Operation& operation, Outcome& outcome) override;
};

/// The command processor's end of an engine's socket.
class EnginePort {
 public:
  MemoryPort socket;

  explicit EnginePort(const char* name);
  EnginePort(const EnginePort&) = delete;
  EnginePort& operator=(const EnginePort&) = delete;
  ~EnginePort();

  void send(const Operation& operation, Outcome& outcome);

 private:
  OperationExtension extension_;
  tlm::tlm_generic_payload payload_;
};

}  // namespace fusemax
