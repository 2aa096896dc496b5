// When each job ran and what it did, for the report. It covers the whole run, whatever the window.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "fusemax/models/isa/hardware_config.hpp"
#include "fusemax/models/sequencer/device_observer.hpp"
#include "fusemax/platform/formats/json_writer.hpp"

namespace fusemax {

class JobTable : public DeviceObserver {
 public:
  void on_job_start(std::uint64_t cycle) override;
  void on_job_end(std::uint64_t cycle, const JobResult& result) override;
  bool wants_slices() const override { return false; }
  bool wants_history() const override { return false; }
  void end_run(double simulated_seconds) { simulated_seconds_ = simulated_seconds; }

  /// Adds the members "jobs" and "simulated_seconds".
  void write(JsonWriter& json, const HardwareConfig& hardware) const;

 private:
  struct Row {
    std::uint64_t first_job = 0;
    std::uint64_t job_count = 0;
    std::uint64_t start_cycle = 0;
    std::uint64_t host_cycles = 0;  ///< without a job, since the one before or power-up
    Counters counters;
    std::string fault;
  };

  std::vector<Row> rows_;
  std::uint64_t job_count_ = 0;
  std::uint64_t start_cycle_ = 0;
  std::uint64_t end_cycle_ = 0;
  double simulated_seconds_ = 0;
};

}  // namespace fusemax
