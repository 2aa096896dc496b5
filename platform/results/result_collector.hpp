// Sums a simulation's jobs into a RunResult. Software that stops or resets the device's counters
// does not change it.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>

#include "fusemax/models/sequencer/device_observer.hpp"
#include "fusemax/platform/results/run_result.hpp"

namespace fusemax {

class ResultCollector : public DeviceObserver {
 public:
  explicit ResultCollector(Design design);

  void on_job_start(std::uint64_t cycle) override;
  void on_job_end(std::uint64_t cycle, const JobResult& job) override;
  bool wants_slices() const override { return false; }
  bool wants_history() const override { return false; }
  void on_interrupt_line(std::uint64_t cycle, bool high) override;

  const RunResult& result() const { return result_; }

 private:
  LabelResult& label(const std::string& name);
  LayerResult& layer(const std::string& name);

  RunResult result_;
  std::chrono::steady_clock::time_point job_start_time_;
  std::optional<std::uint64_t> last_end_cycle_;
  std::unordered_map<std::string, std::size_t> label_indices_;
  std::unordered_map<std::string, std::size_t> layer_indices_;
};

}  // namespace fusemax
