#include "fusemax/platform/python/session_handle.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <boost/scope_exit.hpp>
#include <csignal>
#include <tuple>
#include <utility>

#include "fusemax/platform/config/toml_file.hpp"
#include "fusemax/platform/python/bindings.hpp"
#include "fusemax/platform/python/call.hpp"
#include "fusemax/platform/results/result_json.hpp"
#include "fusemax/platform/results/summary.hpp"
#include "fusemax/platform/support/interrupt.hpp"
#include "fusemax/platform/support/output_file.hpp"
#include "fusemax/platform/support/text.hpp"
#include "fusemax/platform/system/log_levels.hpp"

namespace fusemax::python {

SessionOptions::SessionOptions(Arguments& arguments) {
  std::string name = config.name;
  std::vector<std::string> overrides;
  arguments.take("config", name);
  arguments.take("set", overrides);
  config = load_config(name, overrides);

  std::uint64_t threads = 0;
  arguments.take("threads", threads, max_threads);
  settings.threads = threads;
  arguments.take("timing_only", settings.timing_only);
  arguments.take("fast_forward", settings.fast_forward);
  arguments.take("simd", settings.simd);
  arguments.take("strict", settings.strict);
  arguments.take("sanitize", settings.sanitize);
  arguments.take("inject", settings.injections);
  arguments.take("log_level", log_levels);

  arguments.take("json", outputs.json);
  arguments.take("trace", outputs.traces);
  arguments.take("trace_from", outputs.trace_from);
  arguments.take("trace_to", outputs.trace_to);
  arguments.take("trace_limit", outputs.trace_limit);
  arguments.take("samples", outputs.samples);
  arguments.take("sample_period", outputs.sample_period);
  arguments.take("report", outputs.report);
  arguments.take("timeline", outputs.keeps_report);
  arguments.take("register_log", outputs.register_log);
}

SessionHandle::SessionHandle(const char* noun) : noun_(noun), process_(getpid()) {}

SessionHandle::~SessionHandle() {
  std::ignore = session_.release();
  std::ignore = simulation_.release();
}

// The log is the whole process's, so each call sets it up.
void SessionHandle::apply_log_levels() const {
  clear_module_log_levels();
  set_log_level(LogLevel::warning);
  for (const std::string& level : log_levels_) take_log_level(level);
}

void SessionHandle::take_log_line(LogLevel level, const std::string& line) {
  append_to_kept_log(log_, line);
  if (level == LogLevel::warning) warn(line);
  const bool is_notice = level == LogLevel::info && !log_enabled(level);
  if (is_notice) print_message(fmt::format("notice: {}\n", line));
}

void SessionHandle::require_own_process() const {
  if (getpid() == process_) return;
  throw InputError(fmt::format(
      "this {0} belongs to the process that opened it; open another {0} after a fork", noun_));
}

void SessionHandle::enter(const std::function<void()>& work) {
  require_own_process();
  call_simulator([&] { run_inside(work); });
}

void SessionHandle::use_briefly(const std::function<void()>& work) {
  require_own_process();
  call_simulator_briefly([&] { run_inside(work); });
}

void SessionHandle::run_inside(const std::function<void()>& work) {
  BOOST_SCOPE_EXIT_ALL(&) {
    set_log_sink({});
    if (is_closed_) simulation_.reset();
  };
  if (!is_closed_ && !simulation_) simulation_ = std::make_unique<Simulation>();
  std::optional<Simulation::Entered> entered;
  if (simulation_) entered.emplace(*simulation_);
  set_log_sink([this](LogLevel level, const std::string& line) { take_log_line(level, line); });
  apply_log_levels();
  const auto faults = [this] {
    return session_ ? session_->platform().counters()[FMX_COUNTER_FAULTS] : 0;
  };
  const std::uint64_t earlier_faults = faults();
  try {
    work();
  } catch (const Interrupted&) {
    has_interrupted_a_job_ |= faults() != earlier_faults;
    throw;
  }
}

// As on the command line, a result that is made under the request has the status "interrupted".
void SessionHandle::note_interruption() const {
  if (has_interrupted_a_job_) set_interrupt_signal(SIGINT);
}

// Those of a call that throws wait for the next.
void SessionHandle::deliver_warnings(const std::function<void()>& work) {
  std::vector<std::string> warnings;
  enter([&] {
    work();
    warnings = std::exchange(warnings_, {});
  });
  for (const std::string& warning : warnings) errors_module().attr("_warn")(text_object(warning));
}

void SessionHandle::use_open(const std::function<void()>& work) {
  deliver_warnings([&] {
    if (is_closed_) throw InputError(fmt::format("the {} is closed", noun_));
    work();
  });
}

void SessionHandle::start(const std::function<void()>& work) {
  try {
    enter([&] {
      work();
      refuse_unknown_log_modules();
    });
  } catch (...) {
    log_levels_.clear();
    enter([&] {
      is_closed_ = true;
      release();
      session_.reset();
    });
    throw;
  }
}

void SessionHandle::open(const SessionOptions& options, const PlatformOptions& platform,
                         std::vector<std::filesystem::path> input_files) {
  log_levels_ = options.log_levels;
  apply_log_levels();
  if (std::ranges::count(builtin_names("presets"), options.config.name) == 0) {
    input_files.emplace_back(options.config.name);
  }
  session_ = std::make_unique<Session>(simulation_->system(), platform, design_of(options.config),
                                       options.outputs, input_files);
}

void SessionHandle::close() {
  if (is_closed_ || getpid() != process_) return;
  deliver_warnings([&] {
    if (!is_closed_.exchange(true)) finish();
  });
}

void SessionHandle::finish() {
  BOOST_SCOPE_EXIT_ALL(&) {
    release();
    session_.reset();
  };
  const auto keep = [this](RunResult result) {
    final_result_ = std::move(result);
    final_page_ = session_->report_page(final_result_);
    final_seconds_ = session_->seconds();
  };
  note_interruption();
  try {
    keep(session_->finish(describe()));
  } catch (const OutputsLost& lost) {
    keep(lost.result());
    throw;
  }
}

void SessionHandle::inject(const std::string& fault) {
  use([&] {
    const PlatformOptions parsed = platform_options({}, {.injections = {fault}});
    try {
      session_->platform().inject(parsed.injections.front());
    } catch (const std::invalid_argument& error) {
      throw InputError(error.what());
    }
  });
}

double SessionHandle::seconds() {
  double seconds = 0;
  use_briefly([&] { seconds = session_ ? session_->seconds() : final_seconds_; });
  return seconds;
}

RunResult SessionHandle::result() {
  note_interruption();
  return session_ ? session_->result(describe()) : final_result_;
}

std::string SessionHandle::text_of(const std::function<std::string()>& make) {
  std::string text;
  enter([&] { text = make(); });
  return text;
}

std::string SessionHandle::result_json() {
  return text_of([&] { return format_result_json(result()); });
}

std::string SessionHandle::summary() {
  return text_of([&] { return format_summary(result()); });
}

std::string SessionHandle::report_page() {
  return text_of([&] { return session_ ? session_->report_page(result()) : final_page_; });
}

std::string SessionHandle::log() {
  return text_of([&] { return to_valid_utf8(log_); });
}

}  // namespace fusemax::python
