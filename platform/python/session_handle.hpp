// What Python's Platform and Board share: a simulation that can be closed, with its log and
// results.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "fusemax/models/common/log.hpp"
#include "fusemax/platform/python/arguments.hpp"
#include "fusemax/platform/system/run_settings.hpp"
#include "fusemax/platform/system/session.hpp"

namespace fusemax::python {

/// The arguments that Platform and Board share.
struct SessionOptions {
  explicit SessionOptions(Arguments& arguments);

  Config config;
  RunSettings settings;
  OutputOptions outputs;
  std::vector<std::string> log_levels;
};

/// Its public functions are called with the GIL held.
class SessionHandle {
 public:
  SessionHandle(const SessionHandle&) = delete;
  SessionHandle& operator=(const SessionHandle&) = delete;
  /// Only close() frees the simulation. In a forked child it is the parent's, files and all.
  virtual ~SessionHandle();

  /// Writes the files. The result, the report and the log can still be read.
  void close();
  bool is_closed() const { return is_closed_; }

  /// As --inject takes it.
  void inject(const std::string& fault);
  double seconds();
  std::string result_json();
  std::string summary();
  std::string report_page();
  std::string log();

 protected:
  /// `noun` is what messages call it.
  explicit SessionHandle(const char* noun);

  /// For the constructor: runs `work`, which calls open(), as use() does. If it throws, nothing is
  /// left.
  void start(const std::function<void()>& work);
  /// Runs `work` in this simulation as call_simulator() does, and then gives Python the warnings.
  /// After close() it is an InputError.
  template <typename Work>
  auto use(Work work) {
    if constexpr (std::is_void_v<decltype(work())>) {
      use_open(work);
    } else {
      std::optional<decltype(work())> result;
      use_open([&] { result.emplace(work()); });
      return std::move(result).value();
    }
  }

  /// For what only looks at the state, after close() too. See call_simulator_briefly().
  void use_briefly(const std::function<void()>& work);

  // These run inside start() or use().
  void open(const SessionOptions& options, const PlatformOptions& platform,
            std::vector<std::filesystem::path> input_files = {});
  Session& session() { return *session_; }
  void warn(const std::string& message) { warnings_.push_back(message); }
  virtual RunDescription describe() = 0;
  /// Destroys all that refers to the session.
  virtual void release() = 0;

 private:
  void require_own_process() const;
  void enter(const std::function<void()>& work);
  void run_inside(const std::function<void()>& work);
  void note_interruption() const;
  void use_open(const std::function<void()>& work);
  void deliver_warnings(const std::function<void()>& work);
  std::string text_of(const std::function<std::string()>& make);
  void take_log_line(LogLevel level, const std::string& line);
  void apply_log_levels() const;
  void finish();
  RunResult result();

  const char* noun_;
  pid_t process_;
  std::unique_ptr<Simulation> simulation_;
  std::unique_ptr<Session> session_;
  std::vector<std::string> log_levels_;
  RunResult final_result_;
  std::string final_page_;
  double final_seconds_ = 0;
  std::string log_;
  std::vector<std::string> warnings_;
  bool has_interrupted_a_job_ = false;
  std::atomic<bool> is_closed_ = false;
};

}  // namespace fusemax::python
