// What Python's Platform and Board share: a Session that can be closed, with its log and results.
#pragma once

#include <sys/types.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "fusemax/platform/system/run_settings.hpp"
#include "fusemax/platform/system/session.hpp"

namespace fusemax::python {

struct SessionOptions {
  std::string config = "fusemax";
  std::vector<std::string> overrides;  ///< KEY=VALUE
  RunSettings settings;
  OutputOptions outputs;
};

/// Its public functions are called with the GIL held.
class SessionHandle {
 public:
  SessionHandle(const SessionHandle&) = delete;
  SessionHandle& operator=(const SessionHandle&) = delete;
  virtual ~SessionHandle() = default;

  /// Writes the files. The result, the report and the log can still be read.
  void close();
  bool is_closed() const { return is_closed_; }

  std::string result_json();
  std::string summary();
  std::string report_page();
  std::string log();

 protected:
  SessionHandle() = default;

  /// Runs `work` as call_simulator() does, and then gives Python the warnings. After close() it is
  /// an InputError.
  template <typename Work>
  auto use(Work work) {
    if constexpr (std::is_void_v<decltype(work())>) {
      enter(work, false);
    } else {
      std::optional<decltype(work())> result;
      enter([&] { result.emplace(work()); }, false);
      return std::move(*result);
    }
  }

  // These run inside use().
  void open(const PlatformOptions& options, const Config& config, const OutputOptions& outputs,
            const std::vector<std::filesystem::path>& other_files = {});
  Session& session() { return *session_; }
  void warn(const std::string& message) { warnings_.push_back(message); }
  virtual RunDescription describe() = 0;
  /// Lets go of all that refers to the session.
  virtual void release() = 0;

 private:
  void enter(const std::function<void()>& work, bool may_be_closed);
  RunResult result();

  std::unique_ptr<Session> session_;
  std::optional<RunResult> final_result_;
  std::string final_page_;
  std::string log_;
  std::vector<std::string> warnings_;
  bool is_closed_ = false;
};

}  // namespace fusemax::python
