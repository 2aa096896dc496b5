#include "fusemax/platform/sweep/child_process.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <list>
#include <optional>
#include <vector>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"

namespace fusemax {
namespace {

constexpr int child_threw_status = 3;

[[noreturn]] void be_child(const std::function<std::string()>& work, int pipe, pid_t parent) {
  // The parent decides when to stop, so that an interrupted point is never recorded as failed.
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) std::signal(signal, SIG_IGN);
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (::getppid() != parent) ::_exit(1);
  int status = 0;
  std::string text;
  try {
    text = work();
  } catch (const std::exception& error) {
    status = child_threw_status;
    text = error.what();
  }
  for (std::string_view rest = text; !rest.empty();) {
    const ssize_t written = ::write(pipe, rest.data(), rest.size());
    if (written < 0) ::_exit(1);
    rest.remove_prefix(written);
  }
  ::_exit(status);
}

class ChildProcess {
 public:
  ChildProcess(std::size_t index, const std::function<std::string()>& work) : index_(index) {
    std::array<int, 2> ends{};
    if (::pipe(ends.data()) != 0) fail(errno);
    std::fflush(nullptr);
    const pid_t parent = ::getpid();
    pid_ = ::fork();
    const int fork_error = errno;
    if (pid_ == 0) be_child(work, ends[1], parent);
    ::close(ends[1]);
    pipe_ = ends[0];
    if (pid_ > 0) return;
    ::close(pipe_);
    fail(fork_error);
  }

  ~ChildProcess() {
    if (pid_ > 0) {
      ::kill(pid_, SIGKILL);
      wait();
    }
    ::close(pipe_);
  }
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;

  std::size_t index() const { return index_; }
  int pipe() const { return pipe_; }

  /// Reads what is ready. Gives the result once the child has closed its pipe.
  std::optional<ChildResult> read() {
    std::array<char, 1 << 14> bytes;
    const ssize_t size = ::read(pipe_, bytes.data(), bytes.size());
    if (size > 0) text_.append(bytes.data(), size);
    if (size > 0 || (size < 0 && errno == EINTR)) return std::nullopt;
    const int status = wait();
    if (WIFSIGNALED(status)) {
      return ChildResult{false, fmt::format("its process was ended by signal {} ({})",
                                            WTERMSIG(status), ::strsignal(WTERMSIG(status)))};
    }
    const int code = WEXITSTATUS(status);
    if (code == 0 || code == child_threw_status) return ChildResult{code == 0, text_};
    return ChildResult{false, fmt::format("its process exited with status {}", code)};
  }

 private:
  [[noreturn]] static void fail(int error) {
    throw RunError(
        fmt::format("cannot start a process: {}; try fewer --jobs", std::strerror(error)));
  }

  int wait() {
    int status = 0;
    while (::waitpid(pid_, &status, 0) < 0 && errno == EINTR) continue;
    pid_ = -1;
    return status;
  }

  std::size_t index_;
  pid_t pid_ = -1;
  int pipe_ = -1;
  std::string text_;
};

}  // namespace

void run_in_children(std::size_t count, unsigned jobs,
                     const std::function<std::string(std::size_t)>& work,
                     const std::function<void(std::size_t, const ChildResult&)>& done) {
  constexpr int poll_milliseconds = 100;
  std::signal(SIGCHLD, SIG_DFL);  // If it is ignored, exit statuses are lost.
  std::list<ChildProcess> children;
  for (std::size_t next = 0; (next < count || !children.empty()) && !interrupt_requested();) {
    for (; next < count && children.size() < jobs; ++next) {
      children.emplace_back(next, [&] { return work(next); });
    }
    std::vector<pollfd> pipes;
    pipes.reserve(children.size());
    for (const ChildProcess& child : children) pipes.push_back({child.pipe(), POLLIN, 0});
    if (::poll(pipes.data(), pipes.size(), poll_milliseconds) <= 0) continue;
    auto child = children.begin();
    for (const pollfd& pipe : pipes) {
      const std::optional<ChildResult> result = pipe.revents != 0 ? child->read() : std::nullopt;
      if (result) done(child->index(), *result);
      child = result ? children.erase(child) : std::next(child);
    }
  }
}

}  // namespace fusemax
