#include "fusemax/platform/python/session_handle.hpp"

#include <nanobind/nanobind.h>

#include <utility>

#include "fusemax/models/common/log.hpp"
#include "fusemax/platform/python/bindings.hpp"
#include "fusemax/platform/python/call.hpp"
#include "fusemax/platform/results/result_json.hpp"
#include "fusemax/platform/results/summary.hpp"
#include "fusemax/platform/support/text.hpp"

namespace fusemax::python {

void SessionHandle::open(const PlatformOptions& options, const Config& config,
                         const OutputOptions& outputs,
                         const std::vector<std::filesystem::path>& other_files) {
  session_ = std::make_unique<Session>(options, design_of(config), outputs, other_files);
}

void SessionHandle::enter(const std::function<void()>& work, bool may_be_closed) {
  std::vector<std::string> warnings;
  call_simulator([&] {
    if (is_closed_ && !may_be_closed) throw InputError("it is closed");
    set_log_sink([this](LogLevel level, const std::string& line) {
      log_.append(line).push_back('\n');
      if (level == LogLevel::warning) warn(line);
    });
    work();
    warnings = std::exchange(warnings_, {});
  });
  for (const std::string& warning : warnings) errors_module().attr("_warn")(text_object(warning));
}

void SessionHandle::close() {
  enter(
      [&] {
        if (std::exchange(is_closed_, true) || !session_) return;
        const std::unique_ptr<Session> session = std::move(session_);
        final_result_ = session->result(describe());
        final_page_ = session->report_page(*final_result_);
        release();
        session->finish(final_result_->description);
      },
      true);
}

RunResult SessionHandle::result() {
  return session_ ? session_->result(describe()) : final_result_.value();
}

std::string SessionHandle::result_json() {
  std::string text;
  enter([&] { text = format_result_json(result()); }, true);
  return text;
}

std::string SessionHandle::summary() {
  std::string text;
  enter([&] { text = format_summary(result()); }, true);
  return text;
}

std::string SessionHandle::report_page() {
  std::string text;
  enter([&] { text = session_ ? session_->report_page(result()) : final_page_; }, true);
  return text;
}

std::string SessionHandle::log() {
  std::string text;
  enter([&] { text = to_valid_utf8(log_); }, true);
  return text;
}

}  // namespace fusemax::python
