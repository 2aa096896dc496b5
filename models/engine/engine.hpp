// What the DMA engine and the arrays have in common. An engine takes one operation at a time, gives
// it its effect, and says what it costs.
#pragma once

#include "fusemax/models/engine/device_context.hpp"
#include "fusemax/models/engine/on_chip_port.hpp"
#include "fusemax/models/engine/operation_socket.hpp"

namespace fusemax {

class Engine : public sc_core::sc_module, private OperationTarget {
 public:
  OperationTargetSocket operations;
  OnChipPort on_chip;

  /// The options may have changed. An override calls this one too.
  virtual void power_up();

 protected:
  Engine(const sc_core::sc_module_name& name, DeviceContext& context);

  /// Gives the operation its effect, and puts any fault and value events in `outcome`. It is called
  /// in a timing-only run too.
  void perform(const Operation& operation, Outcome& outcome) override = 0;
  /// The timing rule, for the operation that was just performed. The global buffer adds its part.
  virtual Cost cost(const Operation& operation) = 0;

  const HardwareConfig& hardware() const { return context_.options.hardware; }

  DeviceContext& context_;

 private:
  /// Holds any rule's cost to what the engine's memory allows.
  virtual void limit_by_memory(Cost& /*cost*/) {}
  void execute(const Operation& operation, Outcome& outcome) final;
};

}  // namespace fusemax
