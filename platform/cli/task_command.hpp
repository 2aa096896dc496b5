// What `attention`, `encoder` and `cascade` have in common: their shared options, and the run.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "fusemax/platform/cli/shared_options.hpp"
#include "fusemax/platform/config/workload.hpp"
#include "fusemax/platform/run/task.hpp"
#include "fusemax/platform/run/task_options.hpp"

namespace fusemax {

struct TaskCommandOptions {
  ConfigOptions config;
  RunSettings settings;
  OutputOptions outputs;
  std::string out;
  std::string dump_stream;
  bool check = false;
  std::optional<double> tolerance;
  bool quiet = false;
};

/// An option that takes a count from 1 to `max`, such as 4K.
void add_count_option(CommandLine& line, const std::string& name, const std::string& help,
                      std::uint64_t& target, std::uint64_t max);

/// A cascade has no mapping to choose, and may have several outputs.
enum class TaskKind : std::uint8_t { mapped, cascade };

void add_task_options(CommandLine& line, TaskOptions& task, TaskCommandOptions& options,
                      TaskKind kind = TaskKind::mapped);

/// Runs the task, writes the files and prints the summary.
void run_task_command(const Task& task, const TaskCommandOptions& options);

}  // namespace fusemax
