#include <fmt/core.h>
#include <unistd.h>

#include <csignal>
#include <optional>

#include "fusemax/platform/boot/boot_image.hpp"
#include "fusemax/platform/boot/boot_result.hpp"
#include "fusemax/platform/boot/debug_loop.hpp"
#include "fusemax/platform/boot/memory_guard.hpp"
#include "fusemax/platform/cli/commands.hpp"
#include "fusemax/platform/cli/progress_line.hpp"
#include "fusemax/platform/cli/shared_options.hpp"
#include "fusemax/platform/profiling/measurements.hpp"
#include "fusemax/platform/results/summary.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/output_file.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/system/session.hpp"

namespace fusemax {
namespace {

struct BootOptions {
  BootFiles files;
  std::string tree_path;
  FirmwareOptions firmware;
  std::string semihosting_root = ".";
  std::optional<std::uint16_t> gdb_port;
  MeasurementFiles measured;
  bool line_input = false;
  bool translate = true;
  bool quiet = false;
  ConfigOptions config;
  RunSettings settings;
  OutputOptions outputs;
};

void add_boot_options(CommandLine& line, BootOptions& options) {
  line.positional("FIRMWARE", "A 64-bit RISC-V ELF file. Its own arguments follow --",
                  options.files.firmware, false);
  line.trailing(options.firmware.arguments);
  line.group("A kernel, in place of FIRMWARE");
  line.option("--kernel", "IMAGE",
              "An ELF file or a raw image to start in supervisor mode. It sets cpu.supervisor",
              options.files.kernel);
  line.option("--bios", "FILE", "What starts the kernel, or 'none'; by default Debian's OpenSBI",
              options.files.bios);
  line.option("--initrd", "FILE", "The kernel's initial RAM disk", options.files.initrd);
  line.option("--append", "TEXT", "The kernel's command line", options.files.append);
  line.option("--dtb", "FILE", "A device tree of your own, in place of the board's",
              options.files.dtb);
  line.option("--dump-dtb", "FILE", "Write the device tree, and go on if there is something to run",
              options.tree_path);
  line.group("Firmware");
  line.flag("--raw", "FIRMWARE is a raw image, to load and start at the base of DRAM",
            options.files.raw);
  line.option("--gdb", "PORT", "Wait for GDB on this port of 127.0.0.1; 0 takes a free one",
              [&options](const std::string& text) {
                options.gdb_port = parse_count(text, "--gdb", 0, UINT16_MAX);
              });
  line.option("--max-instructions", "N", "End the run with an error after this many",
              [&options](const std::string& text) {
                options.firmware.max_instructions =
                    parse_count(text, "--max-instructions", 1, UINT64_MAX);
              });
  line.option("--semihosting-root", "DIR",
              "The folder whose files the firmware may use; by default the current one",
              options.semihosting_root);
  line.flag("--real-time", "Make sleep last as long on the wall clock as in simulated time",
            options.firmware.real_time);
  line.flag("--line-input", "Let a terminal echo, edit and send whole lines, not each key at once",
            options.line_input);
  line.flag("--no-translate", "Interpret every instruction: slower, with the same results",
            options.translate, false);
  add_config_options(line, options.config);
  add_simulation_options(line, options.settings);
  add_output_options(line, options.outputs);
  line.option("--coverage", "FILE.info", "Write line and function coverage as LCOV, for genhtml",
              options.measured.coverage);
  line.option("--profile", "FILE", "Write the CPU's cycles by call stack, folded for a flame graph",
              options.measured.profile);
  line.flag("--quiet", "Print neither progress nor the summary", options.quiet);
  line.footer(
      "The firmware's output goes to standard output, and the summary to standard error. "
      "The exit status is the firmware's, or 1 if it cannot go on.");
  line.footer(format_counter_help());
}

void check_tree_path(const std::string& path, const BootImage& boot) {
  if (boot.device_tree.empty())
    throw InputError("--dump-dtb: firmware gets a device tree only with --set cpu.supervisor=true");
  for (const std::filesystem::path& input : boot.files) {
    if (same_destination(path, input))
      throw InputError(fmt::format("--dump-dtb would replace {}", input.string()));
  }
}

/// Returns the firmware's exit status, or throws RunError if it cannot go on.
int run_to_exit(FirmwareRun& run, Platform& platform, std::optional<GdbListener>& listener) {
  if (listener) {
    print_message(
        fmt::format("fusemax-vp: waiting for GDB: target remote 127.0.0.1:{}\n", listener->port()));
  }
  const FirmwareStop stop = listener ? run_under_gdb(run, *listener) : run.run();
  if (stop.kind != FirmwareStop::Kind::exited) throw RunError(stop.error);
  abort_job_at_exit(platform);
  return stop.exit_status;
}

}  // namespace

int boot_command(CommandLine& line) {
  BootOptions options;
  add_boot_options(line, options);
  line.parse();
  Config config = options.config.load();
  const BootFiles& files = options.files;
  if (!options.tree_path.empty() &&
      (files.program() + files.initrd + files.append + files.dtb).empty()) {
    write_file(options.tree_path, bare_device_tree(config));
    return 0;
  }
  options.firmware.semihosting_root = options.semihosting_root;
  if (!options.translate) options.firmware.hart.translate_after_runs.reset();

  const BootImage boot = load_boot_image(files, config, options.firmware);
  if (!options.tree_path.empty()) check_tree_path(options.tree_path, boot);
  const ElfImage& image = boot.image;
  Measurements measurements(options.measured, options.firmware.debug_file, image, options.outputs);
  for (const std::string& note : measurements.notes()) {
    if (!options.quiet) print_message(fmt::format("fusemax-vp: {}\n", note));
  }
  std::optional<GdbListener> listener;
  if (options.gdb_port) listener.emplace(*options.gdb_port);
  PlatformOptions hardware = platform_options(config, options.settings);
  ProgressLine progress(!options.quiet && !listener);
  hardware.accelerator.on_progress = [&](double share) {
    progress.show("simulating a job", share);
  };
  guard_host_memory(hardware);
  std::vector other_files = boot.files;
  if (!options.tree_path.empty()) other_files.emplace_back(options.tree_path);
  Session session(hardware, design_of(config), options.outputs, other_files);
  if (!options.tree_path.empty()) write_file(options.tree_path, boot.device_tree);
  Console console(STDIN_FILENO, session.uses_standard_output() ? STDERR_FILENO : STDOUT_FILENO,
                  STDERR_FILENO);
  console.before_output([&] { progress.clear(); });
  FirmwareRun run(session.platform(), image, console, options.firmware);
  measurements.observe(run.hart());
  refuse_unknown_log_modules();

  if (!session.has_files()) {
    std::signal(SIGPIPE, SIG_DFL);
    console.stop_at_first_loss();
  }
  if (!options.line_input) console.use_keys();

  int exit_status = 0;
  const auto print_summary = [&](const RunResult& result) {
    // Firmware that left the accelerator alone has nothing to sum up.
    if (options.quiet || result.counters[FMX_COUNTER_JOBS] == 0) return;
    print_message('\n' + format_summary(result));
  };
  try {
    print_summary(session.run([&] { exit_status = run_to_exit(run, session.platform(), listener); },
                              [&](std::string_view error) {
                                console.finish();
                                progress.clear();
                                return describe_boot(options.files.program(), run, exit_status,
                                                     error);
                              }));
  } catch (const OutputsLost& lost) {
    print_summary(lost.result());
    throw;
  } catch (const RunError&) {
    console.require_written();
    throw;
  }
  console.require_written();
  return exit_status;
}

}  // namespace fusemax
