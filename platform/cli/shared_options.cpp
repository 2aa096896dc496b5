#include "fusemax/platform/cli/shared_options.hpp"

#include "fusemax/platform/config/toml_file.hpp"
#include "fusemax/platform/support/names.hpp"
#include "fusemax/platform/support/quantity.hpp"

namespace fusemax {

void add_config_options(CommandLine& line, ConfigOptions& options) {
  line.group("Hardware");
  line.option(
      "--config", "NAME|FILE",
      "A preset (" + join_names(builtin_names("presets")) + ") or a TOML file; fusemax by default",
      options.name);
  line.option("--set", "KEY=VALUE", "Override one key; 'fusemax-vp config' lists them",
              options.overrides);
}

void add_simulation_options(CommandLine& line, RunSettings& settings) {
  line.group("Simulation");
  line.flag("--timing-only", "Compute no values; the counters are the same", settings.timing_only);
  line.flag("--no-fast-forward", "Time every loop iteration, also those that repeat",
            settings.fast_forward, false);
  line.option("--threads", "N", "Simulator threads; every core by default",
              [&settings](const std::string& text) {
                settings.threads = parse_count(text, "--threads", 1, max_threads);
              });
  line.option("--simd", "TARGET", "Force the kernels' target: portable, avx2 or avx512",
              settings.simd);
  line.flag("--strict", "Treat warnings as errors", settings.strict);
  line.flag("--sanitize", "Check the use of device memory; the first finding ends the run",
            settings.sanitize);
  line.option("--inject", "FAULT", "Inject a hardware fault: " + std::string(injection_forms),
              settings.injections);
  add_log_option(line);
}

void add_output_options(CommandLine& line, OutputOptions& options) {
  line.group("Results");
  line.option("--json", "FILE", "The result as JSON; '-' is standard output", options.json);
  line.option("--trace", "FILE", "A timeline: .json for Perfetto, .vcd for waveform viewers",
              options.traces);
  line.option("--trace-from", "TIME", "Start the trace here: cycles, or a time such as 10us",
              options.trace_from);
  line.option("--trace-to", "TIME", "End the trace here", options.trace_to);
  line.option("--trace-limit", "SIZE", "Stop each streamed file at this size", options.trace_limit);
  line.option("--samples", "FILE.csv", "Counters over time", options.samples);
  line.option("--sample-period", "CYCLES", "The time between samples", options.sample_period);
  line.option("--report", "FILE.html", "A page about the run", options.report);
  line.option("--register-log", "FILE", "Every register access, by name", options.register_log);
}

}  // namespace fusemax
