// What the sequencer needs of the hardware around it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "fusemax/models/isa/cost.hpp"
#include "fusemax/models/isa/counters.hpp"
#include "fusemax/models/isa/fault.hpp"
#include "fusemax/models/isa/operation.hpp"

namespace fusemax {

struct Outcome {
  Cost cost;
  ValueEvents events;
  /// BUS_ERROR, BAD_INDEX, or WATCHDOG for an engine that will never finish.
  fmx_fault_code_t fault = FMX_FAULT_NONE;
  std::uint64_t fault_address = 0;
  std::string_view fault_detail;  ///< good until the next operation
  Ticket late_events;             ///< if set, the events are not known yet
};

class Machine {
 public:
  virtual ~Machine() = default;

  /// Called in program order for every operation that is not fast-forwarded. A timing-only machine
  /// computes nothing, but still checks a gather's indices (no gather is ever skipped) and the
  /// addresses of an operation that `may_hit_bus_error`.
  virtual Outcome execute(const Operation& operation) = 0;

  /// In place of execute(), for an array's operation whose cost is known, and that has no events.
  virtual void compute(const Operation& operation) { execute(operation); }

  /// Waits for an outcome's late events. Asked once for each ticket.
  virtual ValueEvents events_of(Ticket /*ticket*/) { return {}; }

  /// The lowest address in the range that the bus would refuse. Asked once for each tensor.
  virtual std::optional<std::uint64_t> first_bad_address(std::uint64_t address,
                                                         std::uint64_t size_bytes) = 0;

  /// Writes FMX_SNAPSHOT_BYTES. After a bus error, returns what the bus said.
  virtual std::optional<std::string> store_snapshot(std::uint64_t address,
                                                    const Counters& counters) = 0;

  /// Reports what silicon would not: a read of a slot that was never written, once for each
  /// command. Returns true to end the job with that fault.
  virtual bool warn(const Fault& warning) = 0;
};

}  // namespace fusemax
