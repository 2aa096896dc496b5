#include "fusemax/models/kernels/thread_team.hpp"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <system_error>
#include <thread>

namespace fusemax::kernels {
namespace {

// Longer than the gaps between a job's operations, and than waking a thread takes.
constexpr std::chrono::microseconds spin_time{200};

/// Returns false if the time ran out first.
template <typename Condition>
bool spin_until(const Condition& condition) {
  std::chrono::steady_clock::time_point deadline{};
  for (;;) {
    for (int i = 0; i < 64; ++i) {
      if (condition()) return true;
#if defined(__x86_64__)
      __builtin_ia32_pause();
#endif
    }
    const auto now = std::chrono::steady_clock::now();
    if (deadline == decltype(deadline){}) deadline = now + spin_time;
    if (now > deadline) return false;
  }
}

}  // namespace

class ThreadTeam::Member {
 public:
  explicit Member(unsigned part) : part_(part) {
    try {
      thread_ = std::thread([this] { serve(); });
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch)
      // With no thread, take_back() does the part.
    }
  }
  Member(const Member&) = delete;
  Member& operator=(const Member&) = delete;
  ~Member() {
    change_to(State::dismissed);
    if (thread_.joinable()) thread_.join();
  }

  void offer(Job job) {
    job_ = job;
    change_to(State::offered);
  }

  /// Does the offered part here, unless the thread has taken it.
  void take_back() {
    if (state_ == State::offered && claim(State::idle)) job_.function(job_.context, part_);
  }

  void wait_until_idle() {
    wait_until([this] { return state_ == State::idle; });
  }

 private:
  enum class State { idle, offered, working, dismissed };

  bool claim(State next) {
    State expected = State::offered;
    return state_.compare_exchange_strong(expected, next);
  }

  void change_to(State state) {
    state_ = state;
    if (sleepers_ == 0) return;
    // A sleeper that has seen the old state holds the mutex until it waits.
    {
      const std::lock_guard lock(mutex_);
    }
    changed_.notify_all();
  }

  template <typename Condition>
  void wait_until(const Condition& condition) {
    if (spin_until(condition)) return;
    std::unique_lock lock(mutex_);
    ++sleepers_;
    changed_.wait(lock, condition);
    --sleepers_;
  }

  void serve() {
    while (state_ != State::dismissed) {
      if (!spin_until([this] { return state_ != State::idle; })) sleep_until_offered();
      if (!claim(State::working)) continue;
      job_.function(job_.context, part_);
      change_to(State::idle);
    }
  }

  // Any wake-up ends the sleep: the offer may be taken back already, but the next is then near.
  void sleep_until_offered() {
    std::unique_lock lock(mutex_);
    ++sleepers_;
    if (state_ == State::idle) changed_.wait(lock);
    --sleepers_;
  }

  alignas(64) std::atomic<State> state_ = State::idle;
  std::atomic<int> sleepers_ = 0;
  Job job_{};
  unsigned part_;
  alignas(64) std::mutex mutex_;
  std::condition_variable changed_;
  std::thread thread_;
};

ThreadTeam::ThreadTeam() = default;
ThreadTeam::~ThreadTeam() = default;

void ThreadTeam::run(unsigned parts, Job job) {
  const unsigned helpers = parts - 1;
  while (members_.size() < helpers)
    members_.push_back(std::make_unique<Member>(members_.size() + 1));
  for (unsigned i = 0; i < helpers; ++i) members_[i]->offer(job);
  job.function(job.context, 0);
  for (unsigned i = 0; i < helpers; ++i) members_[i]->take_back();
  for (unsigned i = 0; i < helpers; ++i) members_[i]->wait_until_idle();
}

}  // namespace fusemax::kernels
