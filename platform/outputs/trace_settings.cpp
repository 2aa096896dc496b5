#include "fusemax/platform/outputs/trace_settings.hpp"

#include <fmt/core.h>

#include <cmath>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/quantity.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax {
namespace {

std::uint64_t parse_cycles(const std::string& text, std::string_view option,
                           std::uint64_t frequency_hz) {
  if (!to_lower(trim(text)).ends_with('s')) return parse_count(text, option);
  const double cycles = std::round(parse_seconds(text, option) * static_cast<double>(frequency_hz));
  return cycles < 0x1p64 ? static_cast<std::uint64_t>(cycles) : never_cycle;
}

void refuse_options_without_a_file(const OutputOptions& options) {
  if (!options.sample_period.empty() && options.samples.empty()) {
    throw InputError("--sample-period needs --samples FILE.csv");
  }
  const bool streams =
      !options.traces.empty() || !options.samples.empty() || !options.register_log.empty();
  if (!options.trace_limit.empty() && !streams) {
    throw InputError("--trace-limit needs --trace, --samples or --register-log");
  }
  if (!(options.trace_from + options.trace_to).empty() && !streams && options.report.empty()) {
    throw InputError(
        "--trace-from and --trace-to need --trace, --samples, --report or --register-log");
  }
}

}  // namespace

TraceSettings parse_trace_settings(const OutputOptions& options, std::uint64_t frequency_hz) {
  refuse_options_without_a_file(options);
  TraceSettings settings;
  TimeWindow& window = settings.window;
  if (!options.trace_from.empty()) {
    window.from_cycle = parse_cycles(options.trace_from, "--trace-from", frequency_hz);
  }
  if (!options.trace_to.empty()) {
    window.to_cycle = parse_cycles(options.trace_to, "--trace-to", frequency_hz);
  }
  if (window.to_cycle <= window.from_cycle) {
    throw InputError(
        fmt::format("--trace-to is cycle {}; expected one after --trace-from, cycle {}",
                    window.to_cycle, window.from_cycle));
  }
  if (!options.trace_limit.empty()) {
    settings.limit_bytes = parse_bytes(options.trace_limit, "--trace-limit");
    if (settings.limit_bytes < smallest_file_limit_bytes) {
      throw InputError(fmt::format("--trace-limit: found {}, expected at least {}",
                                   quote(options.trace_limit),
                                   format_exact_bytes(smallest_file_limit_bytes)));
    }
  }
  if (!options.sample_period.empty()) {
    settings.sample_period_cycles =
        parse_cycles(options.sample_period, "--sample-period", frequency_hz);
    if (settings.sample_period_cycles == 0) {
      throw InputError(fmt::format("--sample-period: found {}, expected at least one cycle",
                                   quote(options.sample_period)));
    }
  }
  return settings;
}

TraceFormat trace_format_of(const std::string& path) {
  const std::string name = to_lower(path);
  if (name.ends_with(".json")) return TraceFormat::perfetto;
  if (name.ends_with(".vcd")) return TraceFormat::vcd;
  throw InputError(fmt::format(
      "--trace: found {}, expected a name that ends in .json (Perfetto) or .vcd (waveforms)",
      quote(path)));
}

}  // namespace fusemax
