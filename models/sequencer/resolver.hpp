// Turns a command and the loop indices into an Operation, checking every address on the way.
#pragma once

#include <array>
#include <memory>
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

  struct Resolved {
    Operation operation;
    Accesses accesses;
  };

  /// Holds until the next call. Throws a Fault with no place.
  const Resolved& resolve(const Command& command);

 private:
  /// The elements of a slot that an operand reaches.
  struct Reach {
    const StorageState* storage;
    Operand* operand;     ///< in the plan
    std::uint32_t index;  ///< of the operand; 0 is d
    bool is_in_current_slot;
    bool moves;        ///< its offset follows a loop
    bool may_overlap;  ///< with d, in a way that has not been checked
    bool has_bad_address;
    std::uint32_t slot;
    std::uint64_t address;  ///< of `first`, in slot 0
    std::uint64_t rows;
    std::uint64_t cols;
    Wide first;
    Wide lowest;
    Wide highest;
  };

  /// A command's last run. Declarations stand outside loops, so while its sizes stay the same, only
  /// slots and the offsets that follow a loop can change.
  struct Plan : Resolved {
    const OperationCode* code = nullptr;
    std::array<Reach, 4> reaches;  ///< by access
  };
  static constexpr std::size_t remembered_plans = 128;

  void start_plan(Plan& plan, const Command& command, const std::array<std::uint64_t, 4>& sizes);
  std::uint32_t slot_of(const OperandCode& code) const;
  void locate(const OperandCode& code, Reach& reach, std::size_t index);
  void check_bounds(const OperandCode& code, const Reach& reach, std::size_t index);
  bool reaches_bad_address(const OperandCode& code, const Reach& reach);
  void check_overlap(const Command& command, std::size_t index, const Reach& written,
                     const Reach& read);

  const Program& program_;
  const HardwareConfig& hardware_;
  const std::vector<StorageState>& storages_;
  LoopNest& loops_;
  std::unique_ptr<Plan[]> plans_ = std::make_unique_for_overwrite<Plan[]>(remembered_plans);
};

}  // namespace fusemax
