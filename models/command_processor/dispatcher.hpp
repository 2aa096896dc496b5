// The command processor's sockets, as the Machine that its sequencer drives.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <string>

#include "fusemax/models/engine/dram_port.hpp"
#include "fusemax/models/engine/operation_socket.hpp"

namespace fusemax {

class Dispatcher : public Machine {
 public:
  DramPort dram;
  std::array<OperationInitiatorSocket, FMX_ENGINE_COUNT> engines;
  /// An engine has taken an operation that it will never finish.
  std::function<void(fmx_engine_t)> on_hang;

  /// `owner` names the command processor in warnings.
  Dispatcher(std::string owner, DeviceContext& context);

  Outcome execute(const Operation& operation) override;
  void compute(const Operation& operation) override {
    engines[operation.engine].send_untimed(operation);
  }
  ValueEvents events_of(Ticket ticket) override { return context_.kernels->finish(ticket); }
  std::optional<std::uint64_t> first_bad_address(std::uint64_t address,
                                                 std::uint64_t size_bytes) override;
  std::optional<std::string> store_snapshot(std::uint64_t address,
                                            const Counters& counters) override;
  bool warn(const Fault& warning) override;

 private:
  std::string owner_;
  DeviceContext& context_;
};

}  // namespace fusemax
