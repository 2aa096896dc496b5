// A job as the sequencer takes it, and what comes of it.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "fusemax/models/isa/counters.hpp"
#include "fusemax/models/isa/fault.hpp"
#include "fusemax/models/isa/operation.hpp"
#include "fusemax/models/isa/span.hpp"

namespace fusemax {

class AccessWatcher;

struct JobRegion {
  std::uint64_t address = 0;
  std::uint64_t size_bytes = 0;
  bool writable = false;
};

struct Job {
  Span<const std::byte> stream;  ///< read only while the Sequencer is constructed
  std::array<JobRegion, FMX_MAX_REGIONS> regions;
  bool fast_forward = false;          ///< only for a machine that computes no values
  std::uint64_t watchdog_cycles = 0;  ///< a longer job faults with WATCHDOG; 0 for no limit
  std::uint64_t time_limit_cycles = 1ULL << 62;  ///< a longer job faults with TOO_LONG
  std::uint64_t fetch_cycles = 0;                ///< that pass before the first command
  AccessWatcher* watcher = nullptr;
  /// For a machine that computes values: a period of small operations that stay on the chip may be
  /// timed once, and then only computed.
  bool times_periods_once = false;
};

/// What the operations with one label counted in one section: busy cycles and actions.
struct LabelCounters {
  std::string section;  ///< empty before the first section command
  std::string label;
  Counters counters;
};

struct SectionSpan {
  std::string name;
  std::uint64_t start_cycle = 0;
  std::uint64_t end_cycle = 0;
};

/// The cycles of DRAM_LAYOUT_CYCLES that one tensor's transfers took.
struct LayoutLoss {
  std::string tensor;
  std::uint64_t cycles = 0;
  Operation worst;  ///< the first transfer that lost the most
  std::uint64_t worst_cycles = 0;
};

struct JobResult {
  Counters counters;  ///< JOBS, FAULTS and INTERRUPTS are left to the command processor
  std::vector<LabelCounters> labels;  ///< in stream order
  std::vector<SectionSpan> sections;
  std::optional<Fault> fault;
  std::optional<StreamPlace> first_overflow;
  std::vector<LayoutLoss> layout_losses;  ///< only of a job that ran to its end
};

}  // namespace fusemax
