#include "fusemax/platform/boot/boot_result.hpp"

#include "fusemax/models/common/log.hpp"

namespace fusemax {

void abort_job_at_exit(Platform& platform) {
  const std::uint64_t jobs_ended = platform.counters()[FMX_COUNTER_JOBS];
  platform.abort_job();
  if (platform.counters()[FMX_COUNTER_JOBS] != jobs_ended) {
    log_message(LogLevel::warning, "host", "the firmware ended during a job, which is aborted");
  }
}

RunDescription describe_boot(const std::string& path, FirmwareRun& run,
                             std::optional<int> exit_status, std::string_view error) {
  RunDescription description{.command = "boot",
                             .title = path,
                             .workload = {{"firmware", path}},
                             .simulator = {{"cpu_translation", run.hart().translates()}}};
  if (!error.empty()) {
    description.workload.push_back({"error", std::string(error)});
  } else if (exit_status) {
    description.workload.push_back({"exit_status", static_cast<std::uint64_t>(*exit_status)});
  }
  for (const auto& [name, value] : run.cpu_counters())
    description.host_counters.push_back({name, value});
  return description;
}

}  // namespace fusemax
