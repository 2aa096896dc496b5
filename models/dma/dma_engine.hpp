// The DMA engine: strided loads, stores and gathers between DRAM and the global buffer.
#pragma once

#include <optional>
#include <vector>

#include "fusemax/models/engine/dram_port.hpp"
#include "fusemax/models/engine/engine.hpp"

namespace fusemax {

/// Derive from it for another rule or another way to move data; see docs/blocks.md.
class DmaEngine : public Engine {
 public:
  DramPort dram;

  DmaEngine(const sc_core::sc_module_name& name, DeviceContext& context);

  void power_up() override;

 protected:
  void perform(const Operation& operation, Outcome& outcome) override;
  Cost cost(const Operation& operation) override;

 private:
  struct Transfer {
    Operand dram;
    Strided<std::uint8_t> chip;  ///< with no data, the addresses are only tried or timed
    TileShape shape;
    bool is_store;
  };

  void limit_by_memory(Cost& cost) final;
  /// Whether the operation must reach the bus, even if it moves no values.
  bool uses_bus(const Operation& operation) const;
  std::optional<MemoryFault> gather(const Operation& operation, const Transfer& whole);
  std::optional<MemoryFault> run(const Transfer& transfer);
  std::optional<MemoryFault> run_in_pieces(Transfer transfer);
  std::optional<MemoryFault> move_row(const Transfer& transfer, std::uint64_t row,
                                      std::uint8_t* data);
  Ticket start_copy(const Transfer& transfer, Strided<std::uint8_t> far);

  Ticket copying_;      ///< the operation's last copy, if it may not be done
  ValueEvents events_;  ///< of the operation's copies that are done
  std::vector<std::uint8_t> staging_;
  std::vector<std::int32_t> indices_;
};

}  // namespace fusemax
