// Turns a command and the loop indices into an Operation, checking every address on the way.
#pragma once

#include <vector>

#include "fusemax/models/isa/hardware_config.hpp"
#include "fusemax/models/isa/operation.hpp"
#include "fusemax/models/sequencer/loop_nest.hpp"
#include "fusemax/models/sequencer/storage_state.hpp"

namespace fusemax {

class Resolver {
 public:
  Resolver(const Program& program, const HardwareConfig& hardware,
           const std::vector<StorageState>& storages, LoopNest& loops)
      : program_(program), hardware_(hardware), storages_(storages), loops_(loops) {}

  /// Throws a Fault with no place.
  void resolve(const Command& command, Operation& operation, Accesses& accesses);

 private:
  /// The elements of a slot that an operand reaches.
  struct Reach {
    std::uint32_t slot;
    std::uint64_t rows;
    std::uint64_t cols;
    Wide first;
    Wide lowest;
    Wide highest;
  };

  std::uint32_t slot_of(const OperandCode& code) const;
  Reach reach_of(const OperandCode& code, std::uint64_t rows, std::uint64_t cols) const;
  void check_bounds(const OperandCode& code, const Reach& reach, std::size_t index);
  bool reaches_bad_address(const OperandCode& code, const Reach& reach);
  void check_overlap(const Command& command, std::size_t index, const Reach& written,
                     const Reach& read);

  const Program& program_;
  const HardwareConfig& hardware_;
  const std::vector<StorageState>& storages_;
  LoopNest& loops_;
};

}  // namespace fusemax
