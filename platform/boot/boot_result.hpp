// How a run of firmware ends, for every front end.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "fusemax/platform/boot/firmware_run.hpp"
#include "fusemax/platform/results/run_result.hpp"

namespace fusemax {

/// It warns if there was a job to abort.
void abort_job_at_exit(Platform& platform);

/// Firmware that has neither an exit status nor an error is still running.
RunDescription describe_boot(const std::string& path, FirmwareRun& run,
                             std::optional<int> exit_status, std::string_view error);

}  // namespace fusemax
