// Everything that is known about a finished run. The summary, the JSON and the report show it.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "fusemax/models/isa/counters.hpp"
#include "fusemax/models/isa/hardware_config.hpp"
#include "fusemax/models/sequencer/job.hpp"
#include "fusemax/platform/config/coefficients.hpp"

namespace fusemax {

struct Config;

struct Fact {
  std::string name;
  std::variant<std::string, std::uint64_t, double, bool> value;
};
using Facts = std::vector<Fact>;

enum class RunStatus : std::uint8_t { ok, fault, interrupted };
std::string_view status_name(RunStatus status);

/// What the command that made the run knows about it, and the accelerator does not.
struct RunDescription {
  std::string command;  ///< "attention", "encoder" or "boot"
  std::string title;    ///< one line, such as "bert, 4K tokens, one-pass, fp16"
  Facts workload;       ///< the JSON's "workload": mapping, dtype, shapes, files
  Facts host_counters;  ///< they join the JSON's "counters", such as cpu.instructions
  Facts check;          ///< the JSON's "check", if the run was checked
  Facts simulator;      ///< the JSON's "simulator": simd, threads
  /// How often each operator of a framework ran on the host. Only Python's runs have it.
  std::optional<std::map<std::string, std::uint64_t>> host_operators;
  /// A cascade's analysis: for the summary, and the JSON's "cascade".
  std::string cascade_text;
  std::string cascade_json;
};

/// The part of a Config that results depend on.
struct Design {
  std::string name;
  HardwareConfig hardware;
  EnergyCoefficients energy;
  AreaCoefficients area;
  Facts settings;  ///< every key of the configuration that can change a result
};
Design design_of(const Config& config);

/// Busy cycles and actions of the operations with one label.
struct LabelResult {
  std::string name;
  Counters counters;
};

/// A section of a stream, which an encoder makes of each layer. Sections of one name are summed.
struct LayerResult {
  std::string name;
  std::uint64_t cycles = 0;
  Counters counters;  ///< busy cycles and actions
};

std::uint64_t dram_bytes(const Counters& counters);

/// An array's PE-cycles that did work, or the DRAM channel's bytes, as a share of the most that
/// `cycles` allow.
double utilization(fmx_engine_t engine, const Counters& counters, std::uint64_t cycles,
                   const HardwareConfig& hardware);

struct RunResult {
  RunDescription description;
  Design design;
  RunStatus status = RunStatus::ok;
  std::string fault;  ///< the first fault, described
  Counters counters;  ///< summed over jobs
  std::vector<LabelResult> labels;
  std::vector<LayerResult> layers;
  std::uint64_t cycles_between_jobs = 0;
  double wall_seconds = 0;
  double job_wall_seconds = 0;            ///< the part of it during which a job ran
  std::vector<LayoutLoss> layout_losses;  ///< tensors of one name are summed

  std::uint64_t cycles() const { return counters[FMX_COUNTER_CYCLES]; }
  double seconds() const;
  /// `part_cycles` as a share of the run's.
  double share(std::uint64_t part_cycles) const;
  double utilization(fmx_engine_t engine) const { return utilization(engine, counters); }
  /// The part of that utilization that `part`, such as a label's counters, accounts for.
  double utilization(fmx_engine_t engine, const Counters& part) const;
};

}  // namespace fusemax
