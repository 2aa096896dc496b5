#include "fusemax/platform/cli/task_command.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <list>
#include <set>

#include "fusemax/platform/cli/commands.hpp"
#include "fusemax/platform/cli/progress_line.hpp"
#include "fusemax/platform/config/toml_file.hpp"
#include "fusemax/platform/results/display.hpp"
#include "fusemax/platform/results/summary.hpp"
#include "fusemax/platform/run/run.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/output_file.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

void refuse_contradictions(const TaskCommandOptions& options) {
  refuse_impossible_check(options.check, options.tolerance, options.settings.timing_only);
  if (options.settings.timing_only && !options.out.empty()) {
    throw InputError("--out needs values, and --timing-only computes none");
  }
}

/// Whether --out is a .npz file of named outputs, and not a .npy array.
bool writes_archive(const Task& task, const std::string& out) {
  const std::vector<Task::Output> outputs = task.outputs();
  const bool has_names = !outputs.front().name.empty();
  const std::string lower = to_lower(out);
  if (has_names && lower.ends_with(".npz")) return true;
  if (outputs.size() > 1 && lower.ends_with(".npy")) {
    throw InputError(fmt::format("--out: {} outputs need a .npz file, but {} ends in .npy",
                                 outputs.size(), out));
  }
  for (const char* suffix : {".npz", ".safetensors", ".pt", ".csv"}) {
    if (!lower.ends_with(suffix)) continue;
    throw InputError(fmt::format("--out writes {}a .npy array, but {} ends in {}",
                                 has_names ? "a .npz file or " : "", out, suffix));
  }
  return outputs.size() > 1;
}

/// The files that hold the task's data, as opposed to those about the run.
class DataFiles {
 public:
  explicit DataFiles(std::vector<std::filesystem::path> inputs) : paths_(std::move(inputs)) {}

  /// Null if `path` is empty.
  OutputFile* open(const char* option, const std::string& path) {
    if (path.empty()) return nullptr;
    refuse_overwriting(option, path, paths_);
    OutputFile& file = files_.emplace_back(path);
    paths_.emplace_back(path);
    if (file.is_standard_output() && isatty(STDOUT_FILENO) != 0) {
      throw InputError(fmt::format("{} is binary, and standard output is a terminal", option));
    }
    uses_standard_output |= file.is_standard_output();
    return &file;
  }

  /// A file that fails is dropped and its error kept, so that it doesn't cost the run's others.
  void attempt(OutputFile* file, const std::function<void(OutputFile&)>& action) {
    if (file == nullptr || lost_.contains(file)) return;
    try {
      action(*file);
    } catch (const InputError& error) {
      file->discard();
      lost_.insert(file);
      note_failure(error);
    }
  }
  void commit() {
    for (OutputFile& file : files_) attempt(&file, &OutputFile::commit);
  }
  void note_failure(const InputError& error) {
    failures.append(failures.empty() ? "" : "; ").append(error.what());
  }
  const std::vector<std::filesystem::path>& paths() const { return paths_; }

  bool uses_standard_output = false;
  std::string failures;

 private:
  std::vector<std::filesystem::path> paths_;
  std::list<OutputFile> files_;
  std::set<const OutputFile*> lost_;
};

std::string check_report(const CheckResult& check) {
  return fmt::format(
      "check {}: the error against float64 is {:.3g}, and the limit {:.3g}\n  ({})\n",
      check.passed() ? "passed" : "FAILED", check.error, check.tolerance, check.measure);
}

void print_warnings(const std::vector<std::string>& warnings, bool strict) {
  for (const std::string& warning : warnings) {
    if (strict) throw InputError(warning + " (an error under --strict)");
    print_message(fmt::format("fusemax-vp: warning: {}\n", warning));
  }
}

}  // namespace

void add_count_option(CommandLine& line, const std::string& name, const std::string& help,
                      std::uint64_t& target, std::uint64_t max) {
  line.option(name, "N", help, [name, &target, max](const std::string& text) {
    target = parse_count(text, name, 1, max);
  });
}

void add_task_options(CommandLine& line, TaskOptions& task, TaskCommandOptions& options,
                      TaskKind kind) {
  const bool is_cascade = kind == TaskKind::cascade;
  line.group(is_cascade ? "Values" : "Mapping");
  for (const TaskOption& option : task_option_table()) {
    if (is_cascade && !applies_to_cascades(option.name)) continue;
    const std::string name = fmt::format("--{}", option.name);
    const auto take = [name, &option, &task](const std::string& text) {
      option.set(task, text, name);
    };
    if (option.value_name.empty()) {
      line.option_or_flag(name, "BOOL", "true", std::string(option.help), take);
    } else {
      line.option(name, std::string(option.value_name), std::string(option.help), take);
    }
  }
  add_config_options(line, options.config);
  add_simulation_options(line, options.settings);
  line.option("--watchdog", "CYCLES", "A longer job ends with a device fault",
              [&options](const std::string& text) {
                options.settings.watchdog_cycles = parse_count(text, "--watchdog", 1, UINT64_MAX);
              });
  add_output_options(line, options.outputs);
  line.option("--out", is_cascade ? "FILE.npz" : "FILE.npy",
              is_cascade ? "The outputs, always as float32; a single one may go to a .npy file"
                         : "The output, always as float32",
              options.out);
  line.flag("--check", "Compare with an independent float64 reference", options.check);
  line.option(
      "--tolerance", "X", "The error that --check allows; by default it follows --dtype",
      [&options](const std::string& text) { options.tolerance = parse_real(text, "--tolerance"); });
  line.option("--dump-stream", "FILE", "The command stream, for disasm", options.dump_stream);
  line.flag("--quiet", "Print neither progress nor the summary", options.quiet);
  line.footer(format_counter_help());
}

void run_task_command(const Task& task, const TaskCommandOptions& options) {
  refuse_contradictions(options);
  const bool out_is_archive = writes_archive(task, options.out);
  const Config config = options.config.load();
  print_notices(task.notices);
  print_warnings(task.warnings, options.settings.strict);
  std::vector<std::filesystem::path> inputs = task.input_files;
  if (std::ranges::count(builtin_names("presets"), config.name) == 0) {
    inputs.emplace_back(config.name);
  }
  DataFiles files(inputs);
  OutputFile* const out = files.open("--out", options.out);
  OutputFile* const stream = files.open("--dump-stream", options.dump_stream);

  ProgressLine progress(!options.quiet);
  PlatformOptions platform = platform_options(config, options.settings);
  platform.accelerator.on_progress = [&](double share) { progress.show("simulating", share); };
  Session session(platform, design_of(config), options.outputs, files.paths());
  Run run(session, task, options.settings.watchdog_cycles);
  refuse_unknown_log_modules();
  if (options.check) run.reserve_for_check();

  std::optional<CheckResult> check;
  const auto write_stream = [&](OutputFile& file) {
    file.write(run.stream());
    file.flush();
  };
  const auto work = [&] {
    run.execute();
    if (options.check) {
      check = task.check(run.memory(), [&](double share) { progress.show("checking", share); });
      check->tolerance = options.tolerance.value_or(check->tolerance);
    }
    progress.clear();
    files.attempt(out, [&](OutputFile& file) {
      out_is_archive ? run.write_outputs(file) : run.write_output(file);
      file.flush();
    });
    files.attempt(stream, write_stream);
  };
  const auto describe = [&](std::string_view error) {
    // After a fault or Ctrl-C, the stream helps to show what happened.
    if (!error.empty() && !run.stream().empty()) {
      files.attempt(stream, write_stream);
      files.attempt(stream, &OutputFile::commit);
      if (!files.failures.empty()) print_message(fmt::format("fusemax-vp: {}\n", files.failures));
    }
    RunDescription description = task.describe();
    if (check) description.check = check->facts();
    return description;
  };
  RunResult result;
  try {
    result = session.run(work, describe);
  } catch (const OutputsLost& lost) {
    // Data without the record of how it was made could pass for an older run's.
    if (lost.has_lost_json()) throw;
    files.note_failure(lost);
    result = lost.result();
  }
  files.commit();

  const std::string text =
      (options.quiet ? "" : format_summary(result)) + (check ? check_report(*check) : "");
  if (files.uses_standard_output || session.uses_standard_output()) {
    print_message(text);
  } else {
    print_output(text);
  }
  if (!files.failures.empty()) throw InputError(files.failures);
  if (check && !check->passed()) throw RunError("the check failed; worst: " + check->worst);
}

}  // namespace fusemax
