// A few threads that wait for each other without locks, and lend a hand while they wait.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace fusemax::kernels {

/// Thread 0 is the one that made the team.
class Team {
 public:
  static constexpr unsigned max_size = 64;

  /// What a thread waits for, which says what must wake it.
  enum Wish : std::uint8_t { progress, new_work };

  /// It must not throw.
  using Part = std::function<void(unsigned part, unsigned thread)>;

  /// Each other thread runs `life`, from start() on.
  Team(unsigned size, std::function<void(unsigned thread)> life);
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;
  /// Every `life` must be about to return.
  ~Team();

  /// Only thread 0 may be the first to call it.
  void start();
  bool has_idle_thread() const { return busy_threads_.load(std::memory_order_relaxed) < size_; }

  /// Runs parts 0 to `parts` - 1, with the help of any thread that waits.
  void share(unsigned thread, unsigned parts, const Part& part);

  /// Whoever makes `is_met` true must then call wake(). Both go through sequentially consistent
  /// atomics.
  template <typename Condition>
  void wait_until(unsigned thread, Wish wish, const Condition& is_met) {
    if (is_met()) return;
    --busy_threads_;
    const auto has_news = [&] { return is_met() || open_offers_ != 0; };
    do {
      if (!spin_until(has_news)) sleep(wish, has_news);
      if (is_met()) break;
      help(thread);
    } while (!is_met());
    ++busy_threads_;
  }

  void wake(Wish wish) {
    if (beds_[wish].is_taken) wake_sleepers(beds_[wish]);
  }
  void wake_all() {
    wake(progress);
    wake(new_work);
  }

 private:
  using Set = std::uint64_t;  ///< a bit for each thread, or for each part
  /// Longer than the gaps between a job's operations, and than waking a thread takes.
  static constexpr std::chrono::microseconds spin_time{200};

  struct alignas(64) Offer {
    std::atomic<Set> unclaimed_parts = 0;
    std::atomic<unsigned> unfinished_parts = 0;
    const Part* part = nullptr;  ///< for a thread that has claimed one
  };
  struct Bed {
    std::atomic<bool> is_taken = false;
    std::condition_variable alarm;
  };

  /// Returns false if the time ran out first.
  template <typename Condition>
  static bool spin_until(const Condition& condition) {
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
      // With more threads than cores, the one that we wait for may be waiting for this core.
      std::this_thread::yield();
    }
  }

  void sleep(Wish wish, const std::function<bool()>& has_news);
  void wake_sleepers(Bed& bed);
  void help(unsigned thread);
  /// Returns false if none was left.
  bool run_one_part(unsigned owner, unsigned thread);

  unsigned size_;
  std::function<void(unsigned)> life_;
  bool has_started_ = false;
  std::vector<std::thread> threads_;
  alignas(64) std::atomic<unsigned> busy_threads_ = 1;
  alignas(64) std::atomic<Set> open_offers_ = 0;
  std::array<Offer, max_size> offers_;  ///< by the thread that makes it
  std::mutex mutex_;
  std::array<Bed, 2> beds_;  ///< by Wish
};

}  // namespace fusemax::kernels
