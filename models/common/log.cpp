#include "fusemax/models/common/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <systemc>

namespace fusemax {
namespace {

struct LogState {
  LogState() {
    logger.set_pattern("%l: %v");
    logger.set_level(spdlog::level::trace);
  }
  spdlog::logger logger{"fusemax", std::make_shared<spdlog::sinks::stderr_sink_mt>()};
  LogLevel level = LogLevel::warning;
  LogSink sink;
};

LogState& log_state() {
  static LogState state;
  return state;
}

void handle_report(const sc_core::sc_report& report, const sc_core::sc_actions& actions) {
  if ((actions & sc_core::SC_DISPLAY) != 0) {
    // SystemC's notes, such as "stopped by user", mean nothing to our users.
    const LogLevel level = report.get_severity() == sc_core::SC_INFO      ? LogLevel::debug
                           : report.get_severity() == sc_core::SC_WARNING ? LogLevel::warning
                                                                          : LogLevel::error;
    log_message(level, report.get_msg_type(), report.get_msg());
  }
  sc_core::sc_report_handler::default_handler(report, actions & ~sc_core::SC_DISPLAY);
}

}  // namespace

void set_log_level(LogLevel level) { log_state().level = level; }

bool log_enabled(LogLevel level) { return level >= log_state().level && level != LogLevel::off; }

void log_message(LogLevel level, std::string_view source, std::string_view message) {
  if (!log_enabled(level)) return;
  const std::string line =
      fmt::format("[{:.9f} s] {}: {}", sc_core::sc_time_stamp().to_seconds(), source, message);
  LogState& state = log_state();
  if (state.sink) return state.sink(level, line);
  constexpr std::array levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                              spdlog::level::err};
  state.logger.log(levels.at(static_cast<std::size_t>(level)), spdlog::string_view_t(line));
}

void set_log_sink(LogSink sink) { log_state().sink = std::move(sink); }

void route_systemc_reports() { sc_core::sc_report_handler::set_handler(handle_report); }

}  // namespace fusemax

// libsystemc refers to sc_main even in a program that has a main() of its own. This one is weak, so
// that a platform which does define sc_main keeps it.
extern "C" __attribute__((weak)) int sc_main(int /*argc*/, char* /*argv*/[]) { return 1; }
