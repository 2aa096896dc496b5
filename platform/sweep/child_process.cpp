#include "fusemax/platform/sweep/child_process.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <list>
#include <vector>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"

namespace fusemax {
namespace {

using Work = std::function<std::string(std::size_t)>;

/// What comes before a result's text.
struct ResultHeader {
  std::uint64_t succeeded;
  std::uint64_t text_bytes;
};

/// These two return false if the other process has gone.
bool send_all(int socket, const void* data, std::size_t size_bytes) {
  for (std::size_t done = 0; done < size_bytes;) {
    const ssize_t sent =
        ::send(socket, static_cast<const char*>(data) + done, size_bytes - done, MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) return false;
    if (sent > 0) done += sent;
  }
  return true;
}

bool receive_all(int socket, void* data, std::size_t size_bytes) {
  for (std::size_t done = 0; done < size_bytes;) {
    const ssize_t received = ::recv(socket, static_cast<char*>(data) + done, size_bytes - done, 0);
    if (received == 0 || (received < 0 && errno != EINTR)) return false;
    if (received > 0) done += received;
  }
  return true;
}

ChildResult attempt(const Work& work, std::size_t index) {
  try {
    return {true, work(index)};
  } catch (const std::exception& error) {
    return {false, error.what()};
  }
}

[[noreturn]] void be_child(const Work& work, int socket, pid_t parent) {
  // The parent decides when to stop, so that an interrupted point is never recorded as failed.
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) std::signal(signal, SIG_IGN);
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (::getppid() != parent) ::_exit(1);
  for (std::size_t index = 0; receive_all(socket, &index, sizeof index);) {
    const auto [succeeded, text] = attempt(work, index);
    const ResultHeader header{succeeded, text.size()};
    if (!send_all(socket, &header, sizeof header) || !send_all(socket, text.data(), text.size())) {
      break;
    }
  }
  ::_exit(1);
}

class ChildProcess {
 public:
  explicit ChildProcess(const Work& work) {
    std::array<int, 2> ends{};
    if (::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) != 0) fail(errno);
    std::fflush(nullptr);
    const pid_t parent = ::getpid();
    pid_ = ::fork();
    const int fork_error = errno;
    if (pid_ == 0) be_child(work, ends[1], parent);
    ::close(ends[1]);
    socket_ = ends[0];
    if (pid_ > 0) return;
    ::close(socket_);
    fail(fork_error);
  }

  ~ChildProcess() {
    if (is_alive()) {
      ::kill(pid_, SIGKILL);
      wait();
    }
    ::close(socket_);
  }
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;

  bool is_alive() const { return pid_ > 0; }
  std::size_t index() const { return index_; }
  int socket() const { return socket_; }

  /// If the child has died, result() says so.
  void give(std::size_t index) {
    index_ = index;
    send_all(socket_, &index_, sizeof index_);
  }

  ChildResult result() {
    if (ResultHeader header{}; receive_all(socket_, &header, sizeof header)) {
      std::string text(header.text_bytes, '\0');
      if (receive_all(socket_, text.data(), text.size())) return {header.succeeded != 0, text};
    }
    const int status = wait();
    if (WIFSIGNALED(status)) {
      return {false, fmt::format("its process was ended by signal {} ({})", WTERMSIG(status),
                                 ::strsignal(WTERMSIG(status)))};
    }
    return {false, fmt::format("its process exited with status {}", WEXITSTATUS(status))};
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

  std::size_t index_ = 0;
  pid_t pid_ = -1;
  int socket_ = -1;
};

}  // namespace

void run_in_children(std::size_t count, unsigned jobs, const Work& work,
                     const std::function<void(std::size_t, const ChildResult&)>& done) {
  constexpr int poll_milliseconds = 100;
  std::signal(SIGCHLD, SIG_DFL);  // If it is ignored, exit statuses are lost.
  std::list<ChildProcess> children;
  for (std::size_t next = 0; (next < count || !children.empty()) && !interrupt_requested();) {
    while (next < count && children.size() < jobs) children.emplace_back(work).give(next++);
    std::vector<pollfd> sockets;
    sockets.reserve(children.size());
    for (const ChildProcess& child : children) sockets.push_back({child.socket(), POLLIN, 0});
    if (::poll(sockets.data(), sockets.size(), poll_milliseconds) <= 0) continue;
    auto child = children.begin();
    for (const pollfd& socket : sockets) {
      const auto polled = child++;
      if (socket.revents == 0) continue;
      const std::size_t index = polled->index();
      const ChildResult result = polled->result();
      // After a failure, such as a lack of memory, a new process is the safer one.
      if (result.succeeded && next < count) {
        polled->give(next++);
      } else {
        children.erase(polled);
      }
      done(index, result);
    }
  }
}

}  // namespace fusemax
