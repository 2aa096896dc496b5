#include "fusemax/platform/python/platform_handle.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fusemax/platform/results/display.hpp"

namespace fusemax::python {
namespace {

void take_task_options(Arguments& arguments, TaskOptions& options) {
  for (const TaskOption& option : task_option_table()) {
    std::string name(option.name);
    std::ranges::replace(name, '-', '_');
    if (const auto text = arguments.take(name)) option.set(options, *text, name);
  }
}

}  // namespace

PlatformHandle::PlatformHandle(Arguments arguments) : SessionHandle("platform") {
  start([&] {
    SessionOptions options(arguments);
    arguments.take("watchdog", options.settings.watchdog_cycles, UINT64_MAX);
    take_task_options(arguments, task_options_);
    arguments.refuse_others();
    is_timing_only_ = options.settings.timing_only;
    open(options, platform_options(options.config, options.settings));
    device_.emplace(session(), options.settings.watchdog_cycles);
  });
}

void PlatformHandle::count_host_operator(const std::string& name, std::uint64_t count) {
  use_briefly([&] { host_operators_[name] += count; });
}

TaskArguments PlatformHandle::take_task_arguments(Arguments& arguments) const {
  TaskArguments taken{task_options_};
  take_task_options(arguments, taken.task);
  arguments.take("check", taken.check);
  arguments.take("tolerance", taken.tolerance);
  arguments.take("dump_stream", taken.dump_stream);
  arguments.refuse_others();
  refuse_impossible_check(taken.check, taken.tolerance, is_timing_only_);
  return taken;
}

void PlatformHandle::run_task(const Task& task, const TaskArguments& arguments,
                              const std::function<void(Run&)>& take_outputs) {
  Platform& platform = session().platform();
  print_notices(task.notices);
  for (const std::string& warning : task.warnings) {
    if (platform.diagnostics().strict()) throw InputError(warning + " (an error under --strict)");
    warn(warning);
  }
  std::optional<OutputFile> stream_file;
  if (!arguments.dump_stream.empty()) {
    refuse_overwriting("--dump-stream", arguments.dump_stream, task.input_files);
    stream_file.emplace(arguments.dump_stream);
  }
  const bool is_first = platform.counters()[FMX_COUNTER_JOBS] == 0;

  Run run(device_.value(), task);
  if (arguments.check) run.reserve_for_check();
  const auto record = [&] {
    if (is_first && platform.last_job()) first_job_ = task.describe();
    if (!stream_file || run.stream().empty()) return;
    stream_file->write(run.stream());
    stream_file->commit();
  };
  try {
    run.execute();
  } catch (const InputError&) {
    throw;
  } catch (const std::runtime_error&) {
    record();  // The stream helps to show what happened.
    throw;
  }
  record();
  if (arguments.check) {
    CheckResult check = task.check(run.memory(), [](double) {});
    check.tolerance = arguments.tolerance.value_or(check.tolerance);
    if (is_first) first_job_->check = check.facts();
    if (!check.passed()) {
      throw RunError(fmt::format(
          "the check failed: the error against float64 is {:.3g}, and the limit {:.3g}; worst: {}",
          check.error, check.tolerance, check.worst));
    }
  }
  if (!is_timing_only_) take_outputs(run);
}

RunDescription PlatformHandle::describe() {
  const bool is_one_task = first_job_ && session().platform().counters()[FMX_COUNTER_JOBS] == 1;
  RunDescription description = is_one_task ? *first_job_ : RunDescription{.command = "python"};
  description.host_operators = host_operators_;
  return description;
}

}  // namespace fusemax::python
