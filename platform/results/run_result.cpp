#include "fusemax/platform/results/run_result.hpp"

namespace fusemax {

std::string_view status_name(RunStatus status) {
  if (status == RunStatus::ok) return "ok";
  return status == RunStatus::fault ? "fault" : "interrupted";
}

std::uint64_t dram_bytes(const Counters& counters) {
  return counters[FMX_COUNTER_DRAM_READ_BYTES] + counters[FMX_COUNTER_DRAM_WRITE_BYTES];
}

double utilization(fmx_engine_t engine, const Counters& counters, std::uint64_t cycles,
                   const HardwareConfig& hardware) {
  if (cycles == 0) return 0;
  const auto per_cycle = [cycles](std::uint64_t amount) {
    return static_cast<double>(amount) / static_cast<double>(cycles);
  };
  if (engine == FMX_ENGINE_ARRAY2D) {
    return per_cycle(counters[FMX_COUNTER_ARRAY2D_PE_CYCLES]) / hardware.array2d.rows /
           hardware.array2d.cols;
  }
  if (engine == FMX_ENGINE_ARRAY1D) {
    return per_cycle(counters[FMX_COUNTER_ARRAY1D_PE_CYCLES]) / hardware.array1d.lanes;
  }
  return per_cycle(dram_bytes(counters)) * static_cast<double>(hardware.clock.frequency_hz) /
         static_cast<double>(hardware.dram.bytes_per_second);
}

double RunResult::seconds() const {
  return static_cast<double>(cycles()) / static_cast<double>(design.hardware.clock.frequency_hz);
}

double RunResult::share(std::uint64_t part_cycles) const {
  return cycles() == 0 ? 0 : static_cast<double>(part_cycles) / static_cast<double>(cycles());
}

double RunResult::utilization(fmx_engine_t engine, const Counters& part) const {
  return fusemax::utilization(engine, part, cycles(), design.hardware);
}

}  // namespace fusemax
