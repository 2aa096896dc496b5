// The log: one line on standard error for each message, with its source and the simulated time.
#pragma once

#include <functional>
#include <string>
#include <string_view>

namespace fusemax {

enum class LogLevel { debug, info, warning, error, off };

/// Messages below `level` are dropped. The default is `warning`.
void set_log_level(LogLevel level);
bool log_enabled(LogLevel level);

/// `source` is the name of the module that speaks.
void log_message(LogLevel level, std::string_view source, std::string_view message);

/// Sends the lines to `sink` in place of standard error. An empty sink restores the default.
using LogSink = std::function<void(LogLevel, const std::string& line)>;
void set_log_sink(LogSink sink);

/// Sends sc_report's messages to this log. A host platform with its own handler need not call it.
void route_systemc_reports();

}  // namespace fusemax
