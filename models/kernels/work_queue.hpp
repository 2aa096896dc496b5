// Runs tasks on several threads, with the result of running them in order.
//
// Threads claim chains of tasks, oldest first, so the oldest chain that is not done can always go
// on. A task waits only for those tasks of earlier chains whose memory clashes with its own. A
// thread that waits takes a share of what the others are doing.
#pragma once

#include <array>
#include <atomic>
#include <map>
#include <mutex>
#include <optional>
#include <vector>

#include "fusemax/models/kernels/chain_cutter.hpp"
#include "fusemax/models/kernels/task_runner.hpp"
#include "fusemax/models/kernels/team.hpp"

namespace fusemax::kernels {

/// One thread, number 0, makes every call. It works too whenever it has to wait, so a busy machine
/// costs little more than one thread would.
class WorkQueue : ChainCutter::Sink {
 public:
  WorkQueue(const TargetKernels& kernels, unsigned threads);
  /// Drops what has not begun.
  ~WorkQueue() override;

  /// The place to write the next task, once it is free.
  Task& next_task();
  /// Adds the task at next_task().
  TaskNumber add();
  /// Waits for this task and all before it.
  void wait_for(TaskNumber number);
  /// What a task saw, once it is done. Ask once.
  ValueEvents take_events(TaskNumber number);

 private:
  using ChainNumber = std::uint64_t;
  static constexpr ChainNumber chains_in_flight = 64;

  struct alignas(64) Chain {
    std::atomic<TaskNumber> first = 0;
    std::atomic<bool> is_serial = false;
    TaskNumber end = 0;
    Footprint footprint;
    /// Its tasks before this one are done. It only rises, also when the place is used again.
    alignas(64) std::atomic<TaskNumber> reached = 0;

    bool is_done() const { return reached >= end; }
  };
  struct alignas(64) Member {
    TaskRunner runner;
    ChainNumber oldest_chain = 0;  ///< that may not be done
  };

  Chain& chain(ChainNumber number) { return chains_[number % chains_.size()]; }

  void cut(TaskNumber end, const Footprint& footprint, bool is_serial) override;
  void finish_oldest_chain();
  void live(unsigned thread);
  bool may_claim(ChainNumber number, unsigned thread, bool ran_the_last);
  std::optional<ChainNumber> claim(unsigned thread, std::optional<ChainNumber> last);
  void run_chain(ChainNumber number, unsigned thread);
  void run_task(TaskNumber number, unsigned thread, bool has_waited);
  void reach(Chain& running, TaskNumber number);
  void note_events(TaskNumber number, const ValueEvents& events);

  TaskRing tasks_;
  /// Twice those in flight: the oldest of them may still look back as far again.
  std::array<Chain, 2 * chains_in_flight> chains_;
  std::vector<Member> members_;

  // Thread 0's own.
  alignas(64) ChainCutter cutter_{tasks_, *this};
  TaskNumber next_task_ = 1;
  TaskNumber first_uncut_task_ = 1;
  TaskNumber oldest_task_ = 1;  ///< that may not be done
  ChainNumber next_chain_ = 0;
  ChainNumber oldest_chain_ = 0;

  alignas(64) std::atomic<ChainNumber> published_chains_ = 0;
  std::atomic<bool> is_stopping_ = false;
  alignas(64) std::atomic<ChainNumber> claimed_chains_ = 0;
  alignas(64) std::atomic<bool> has_events_ = false;
  std::mutex events_mutex_;
  std::map<TaskNumber, ValueEvents> events_;  ///< of the few tasks that have any
  Team team_;                                 ///< last, so that its threads stop first
};

}  // namespace fusemax::kernels
