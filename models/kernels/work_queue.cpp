#include "fusemax/models/kernels/work_queue.hpp"

#include <algorithm>
#include <utility>

#include "fusemax/models/kernels/float_mode.hpp"
#include "fusemax/models/kernels/grid.hpp"

namespace fusemax::kernels {
namespace {

/// In the host's cycles. A job with less work than this is over before a thread has started.
constexpr std::uint64_t cost_worth_threads = 200'000;

/// Another core has a task's place in its cache, and takes a few tasks' time to give it up.
template <bool to_write>
void prefetch(const Task& task) {
  for (std::size_t byte = 0; byte < sizeof task; byte += 64) {
    const char* line = reinterpret_cast<const char*>(&task) + byte;
#if defined(__x86_64__)
    // Without a flag for it, the compiler would ask only to read.
    if (to_write) {
      asm("prefetchw %0" : : "m"(*line));
      continue;
    }
#endif
    __builtin_prefetch(line, to_write);
  }
}

}  // namespace

WorkQueue::WorkQueue(const TargetKernels& kernels, unsigned threads)
    : team_(std::min(threads, Team::max_size), [this](unsigned thread) { live(thread); }) {
  while (members_.size() < std::min(threads, Team::max_size)) {
    members_.push_back({TaskRunner(kernels)});
  }
}

WorkQueue::~WorkQueue() { is_stopping_ = true; }

Task& WorkQueue::next_task() {
  while (next_task_ - oldest_task_ >= TaskRing::size) finish_oldest_chain();
  prefetch<true>(tasks_[next_task_ + 8]);
  return tasks_[next_task_];
}

TaskNumber WorkQueue::add() {
  cutter_.add(next_task_);
  return next_task_++;
}

void WorkQueue::cut(TaskNumber end, const Footprint& footprint, bool is_serial) {
  if (next_chain_ - oldest_chain_ == chains_in_flight) finish_oldest_chain();
  Chain& added = chain(next_chain_);
  added.first.store(std::exchange(first_uncut_task_, end), std::memory_order_relaxed);
  added.is_serial.store(is_serial, std::memory_order_relaxed);
  added.end = end;
  added.footprint.assign(footprint);
  published_chains_ = ++next_chain_;
  if (cutter_.total_cost() >= cost_worth_threads) team_.start();
  is_serial ? team_.wake(Team::progress) : team_.wake_all();
}

void WorkQueue::wait_for(TaskNumber number) {
  if (number >= first_uncut_task_) cutter_.flush();
  while (number >= oldest_task_) finish_oldest_chain();
}

void WorkQueue::finish_oldest_chain() {
  const Chain& oldest = chain(oldest_chain_);
  while (!oldest.is_done()) {
    if (const auto claimed = claim(0, std::nullopt)) {
      run_chain(*claimed, 0);
      reach(chain(*claimed), chain(*claimed).end);
    } else {
      team_.wait_until(0, Team::progress,
                       [&] { return oldest.is_done() || may_claim(claimed_chains_, 0, false); });
    }
  }
  oldest_task_ = oldest.end;
  ++oldest_chain_;
}

void WorkQueue::live(unsigned thread) {
  // A serial chain may be claimed when the one before has ended, and only by thread 0 or 1.
  const Team::Wish wish = thread == 1 ? Team::progress : Team::new_work;
  while (!is_stopping_) {
    team_.wait_until(thread, wish,
                     [&] { return is_stopping_ || may_claim(claimed_chains_, thread, false); });
    for (auto number = claim(thread, std::nullopt); number;) {
      Chain& running = chain(*number);
      run_chain(*number, thread);
      // Before others see this one's end, so that serial chains stay where their tiles are.
      number = claim(thread, number);
      reach(running, running.end);
    }
  }
}

bool WorkQueue::may_claim(ChainNumber number, unsigned thread, bool ran_the_last) {
  if (number >= published_chains_) return false;
  const Chain& next = chain(number);
  if (!next.is_serial) return true;
  return thread <= 1 && (ran_the_last || number == 0 || chain(number - 1).reached >= next.first);
}

std::optional<WorkQueue::ChainNumber> WorkQueue::claim(unsigned thread,
                                                       std::optional<ChainNumber> last) {
  ChainNumber number = claimed_chains_;
  while (!is_stopping_ && may_claim(number, thread, last == number - 1)) {
    if (claimed_chains_.compare_exchange_weak(number, number + 1)) return number;
  }
  return std::nullopt;
}

void WorkQueue::run_chain(ChainNumber number, unsigned thread) {
  ChainNumber& oldest = members_[thread].oldest_chain;
  oldest = std::max(oldest + chains_in_flight, number + 1) - chains_in_flight;
  while (oldest != number && chain(oldest).is_done()) ++oldest;
  std::array<const Chain*, chains_in_flight> earlier;
  std::size_t earlier_count = 0;
  for (ChainNumber other = oldest; other != number; ++other) {
    if (!chain(other).is_done()) earlier[earlier_count++] = &chain(other);
  }

  const ArrayFloatMode mode;
  members_[thread].runner.forget_memory();
  Chain& running = chain(number);
  const TaskNumber first = running.first;
  const bool is_serial = running.is_serial;
  for (TaskNumber task = first; task != std::min(first + 8, running.end); ++task) {
    prefetch<false>(tasks_[task]);
  }
  auto accesses = running.footprint.accesses();
  for (TaskNumber task = first; task != running.end; ++task) {
    prefetch<false>(tasks_[std::min(task + 8, running.end - 1)]);
    bool has_waited = false;
    for (; !accesses.empty() && accesses[0].first_task == task - first;
         accesses = accesses.subspan(1)) {
      if (!is_serial && accesses[0].use != Footprint::Use::read) reach(running, task);
      for (const Chain* other : std::span(earlier).first(earlier_count)) {
        const unsigned awaited = other->footprint.tasks_before(accesses[0]);
        if (awaited == 0) continue;
        const TaskNumber goal = other->first + awaited;
        has_waited |= other->reached < goal;
        team_.wait_until(thread, Team::progress, [&] { return other->reached >= goal; });
      }
    }
    run_task(task, thread, has_waited);
  }
}

void WorkQueue::run_task(TaskNumber number, unsigned thread, bool has_waited) {
  const Task& task = tasks_[number];
  const Grid grid(task, members_.size());
  // A task that had to wait is a sign that there is too little to do side by side.
  if (grid.parts() == 1 || !(grid.is_long() || has_waited || team_.has_idle_thread())) {
    return note_events(number, members_[thread].runner.run(task));
  }
  const auto run_part = [&](unsigned part, unsigned helper) {
    const ArrayFloatMode mode;
    TaskRunner& runner = members_[helper].runner;
    runner.forget_memory();
    note_events(number, runner.run(grid.part(task, part)));
    runner.forget_memory();
  };
  team_.share(thread, grid.parts(), std::cref(run_part));
  members_[thread].runner.forget_memory();
}

void WorkQueue::reach(Chain& running, TaskNumber number) {
  running.reached = number;
  team_.wake(Team::progress);
}

void WorkQueue::note_events(TaskNumber number, const ValueEvents& events) {
  if ((events.nans | events.infinities | events.overflows) == 0) return;
  const std::lock_guard lock(events_mutex_);
  events_[number] += events;
  has_events_ = true;
}

ValueEvents WorkQueue::take_events(TaskNumber number) {
  wait_for(number);
  if (!has_events_) return {};
  const std::lock_guard lock(events_mutex_);
  const auto found = events_.extract(number);
  has_events_ = !events_.empty();
  return found ? found.mapped() : ValueEvents{};
}

}  // namespace fusemax::kernels
