#include "fusemax/platform/cli/program.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <utility>

#include "fusemax/platform/cli/commands.hpp"
#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"
#include "fusemax/platform/support/names.hpp"

namespace fusemax {
namespace {

constexpr int exit_run_failed = 1;
constexpr int exit_bad_input = 2;

struct CommandEntry {
  const char* name;
  int (*run)(CommandLine&);
  const char* summary;
};

constexpr CommandEntry command_table[] = {
    {"attention", attention_command, "Run attention on tensors from files, or on random data"},
    {"encoder", encoder_command, "Run a Hugging Face encoder, or encoder layers on random data"},
    {"cascade", cascade_command, "Analyse a cascade of Einsums, reduce its passes, or run it"},
    {"sweep", sweep_command, "Time many workloads and configurations, or the paper's evaluation"},
    {"boot", boot_command, "Run firmware on the RISC-V host"},
    {"export", export_command, "Write a Hugging Face encoder as one file for firmware"},
    {"compare", compare_command, "Show what changed between two results"},
    {"disasm", disasm_command, "Print a command stream as text"},
    {"config", config_command, "Print the effective configuration as TOML"},
};

std::string program_usage() {
  std::string text =
      "A virtual platform for the FuseMax attention accelerator\n"
      "Usage: fusemax-vp COMMAND [OPTIONS]\n\nCommands:\n";
  for (const CommandEntry& command : command_table) {
    text += fmt::format("  {:<11}{}\n", command.name, command.summary);
  }
  return text +
         "\n'fusemax-vp COMMAND --help' lists a command's options, and 'fusemax-vp --version' "
         "prints the version.\nExit status: 0 for success, 1 for a failed check or a device fault, "
         "2 for bad usage or input.\n";
}

int dispatch(std::vector<std::string> arguments) {
  if (arguments.empty()) throw InputError("expected a command\n\n" + program_usage());
  std::string name = arguments.front();
  if (name == "--version") {
    print_output("fusemax-vp " FUSEMAX_VERSION "\n");
    return 0;
  }
  if (name == "--help" || name == "-h" || name == "help") {
    if (arguments.size() == 1) {
      print_output(program_usage());
      return 0;
    }
    name = std::exchange(arguments[1], "--help");
  }
  Names names;
  for (const CommandEntry& command : command_table) names.emplace_back(command.name);
  if (name.starts_with('-')) {
    throw InputError(fmt::format("expected a command before {}: {}", name, join_names(names)));
  }
  const CommandEntry& command = command_table[find_name("command", name, names)];
  CommandLine line(command.name, command.summary, {arguments.begin() + 1, arguments.end()});
  try {
    return command.run(line);
  } catch (const CommandLine::HelpShown&) {
    return 0;
  }
}

int report_failure(const char* message, int status) {
  std::fflush(stdout);
  std::fprintf(stderr, "fusemax-vp: %s\n", message);
  return status;
}

int dispatch_and_report(const std::vector<std::string>& arguments) {
  try {
    const int status = dispatch(arguments);
    print_output("");
    return status;
  } catch (const InputError& error) {
    return report_failure(error.what(), exit_bad_input);
  } catch (const std::bad_alloc&) {
    return report_failure("out of memory; --timing-only needs none for tensors", exit_bad_input);
  } catch (const std::exception& error) {
    return report_failure(error.what(), exit_run_failed);
  }
}

}  // namespace

void print_output(std::string_view text) {
  if (!text.empty()) std::fwrite(text.data(), 1, text.size(), stdout);
  if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return;
  if (errno == EPIPE) {
    // Commands print after their files are written, so a reader that left ends them as any filter.
    std::signal(SIGPIPE, SIG_DFL);
    std::raise(SIGPIPE);
  }
  throw InputError(fmt::format("cannot write to standard output: {}", std::strerror(errno)));
}

int run_program(const std::vector<std::string>& arguments) {
  install_interrupt_handlers();
  std::signal(SIGXFSZ, SIG_IGN);  // A write past ulimit -f then fails like any other.
  std::signal(SIGPIPE, SIG_IGN);  // A reader that leaves must not cost the run its files.
  const int status = dispatch_and_report(arguments);
  // A shell stops its loop only if the child ended by the signal. Its default action is back.
  if (status != 0 && interrupt_requested()) std::raise(interrupt_signal());
  return status;
}

}  // namespace fusemax
