#include "fusemax/platform/python/call.hpp"

#include <nanobind/nanobind.h>
#include <pthread.h>

#include <boost/scope_exit.hpp>
#include <cfenv>
#include <condition_variable>
#include <csignal>
#include <future>
#include <mutex>
#include <optional>
#include <thread>

#include "fusemax/platform/support/error.hpp"
#include "fusemax/platform/support/interrupt.hpp"

namespace fusemax::python {
namespace {

constexpr std::chrono::milliseconds signal_period{20};

struct Call {
  std::thread::id caller = std::this_thread::get_id();
  bool is_cancelled = false;
};

/// SystemC runs one simulation at a time, and the request to stop is the whole process's.
class Turns {
 public:
  static Turns& instance() { return *current(); }

  void take(const Call& call) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return running_ == nullptr || is_refused(call); });
    if (was_forked_in_a_call_) {
      throw RunError(
          "this process was forked while another thread was simulating, so it cannot simulate; "
          "use multiprocessing's 'spawn' or 'forkserver'");
    }
    if (is_refused(call)) throw Interrupted();
    running_ = &call;
  }

  bool try_take(const Call& call) {
    const std::lock_guard lock(mutex_);
    if (running_ != nullptr || was_forked_in_a_call_ || is_refused(call)) return false;
    running_ = &call;
    return true;
  }

  void give_back() {
    const std::lock_guard lock(mutex_);
    running_ = nullptr;
    set_interrupt_signal(0);
    changed_.notify_all();
  }

  void cancel(Call& call) {
    const std::lock_guard lock(mutex_);
    call.is_cancelled = true;
    enforce();
  }

  void refuse_if_exiting(const Call& call) {
    const std::lock_guard lock(mutex_);
    if (is_refused(call)) throw Interrupted();
  }

  void reserve_for_this_thread() {
    const std::lock_guard lock(mutex_);
    only_caller_ = std::this_thread::get_id();
    enforce();
  }

  unsigned waiting_callers = 0;  ///< The GIL guards it.

 private:
  // Never destroyed: a daemon thread may outlive the statics.
  static Turns*& current() {
    static Turns* turns = [] {
      pthread_atfork([] { instance().mutex_.lock(); }, [] { instance().mutex_.unlock(); },
                     start_afresh_in_child);
      return new Turns;
    }();
    return turns;
  }

  static void start_afresh_in_child() {
    const Turns& parents = instance();
    current() = new Turns;
    instance().was_forked_in_a_call_ = parents.was_forked_in_a_call_ || parents.running_ != nullptr;
  }

  bool is_refused(const Call& call) const {
    return call.is_cancelled || only_caller_.value_or(call.caller) != call.caller;
  }

  void enforce() {
    if (running_ != nullptr && is_refused(*running_)) set_interrupt_signal(SIGINT);
    changed_.notify_all();
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  const Call* running_ = nullptr;
  std::optional<std::thread::id> only_caller_;
  bool was_forked_in_a_call_ = false;
};

void work_in_turn(const Call& call, const std::function<void()>& work) {
  // Threads inherit the caller's floating-point modes, which would change conversions.
  std::fesetenv(FE_DFL_ENV);
  Turns::instance().take(call);
  BOOST_SCOPE_EXIT_ALL() { Turns::instance().give_back(); };
  work();
}

}  // namespace

// Only the main thread runs signal handlers, and Python must not run on a SystemC thread's stack.
void call_simulator(const std::function<void()>& work) {
  Call call;
  Turns& turns = Turns::instance();
  turns.refuse_if_exiting(call);
  ++turns.waiting_callers;
  BOOST_SCOPE_EXIT_ALL(&) { --turns.waiting_callers; };
  std::optional<nanobind::python_error> raised;
  std::future<void> done = std::async(std::launch::async, [&] { work_in_turn(call, work); });
  const auto wait = [&] {
    const nanobind::gil_scoped_release released;
    return done.wait_for(signal_period) == std::future_status::ready;
  };
  while (!wait()) {
    if (raised || PyErr_CheckSignals() == 0) continue;
    raised.emplace();
    turns.cancel(call);
  }
  if (raised) throw std::move(*raised);
  done.get();
}

void call_simulator_briefly(const std::function<void()>& work) {
  const Call call;
  if (!Turns::instance().try_take(call)) return call_simulator(work);
  BOOST_SCOPE_EXIT_ALL() { Turns::instance().give_back(); };
  work();
}

// Later, a thread that asks for the GIL is ended on the spot, which C++ frames do not survive.
void stop_other_threads() {
  Turns::instance().reserve_for_this_thread();
  while (Turns::instance().waiting_callers != 0) {
    const nanobind::gil_scoped_release released;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

}  // namespace fusemax::python
