#include "fusemax/models/kernels/work_graph.hpp"

#include <algorithm>
#include <bit>
#include <chrono>
#include <system_error>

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

/// The mutex is held for far less time than sleeping on it would take.
void lock_soon(std::unique_lock<std::mutex>& lock) {
  if (!spin_until([&] { return lock.try_lock(); })) lock.lock();
}

constexpr std::uint64_t only(unsigned member) { return std::uint64_t{1} << member; }

/// In rising order from `first`, and round.
template <typename Action>
void for_each_member(std::uint64_t set, unsigned first, const Action& action) {
  for (set = std::rotr(set, first); set != 0; set &= set - 1) {
    action((first + std::countr_zero(set)) % WorkGraph::places);
  }
}

/// Negative if they overlap. Comparisons would branch, in a way that no predictor can learn.
std::intptr_t overlap(const Extent& a, const Extent& b) {
  return static_cast<std::intptr_t>((a.begin - b.end) & (b.begin - a.end));
}

bool reads(const Footprint& footprint, const Extent& extent) {
  const auto& [a, b, c] = footprint.read;
  return (overlap(a, extent) | overlap(b, extent) | overlap(c, extent)) < 0;
}

bool clash(const Footprint& a, const Footprint& b) {
  return (overlap(a.written, b.written) < 0) + reads(a, b.written) + reads(b, a.written) != 0;
}

}  // namespace

WorkGraph::~WorkGraph() {
  {
    const std::lock_guard lock(mutex_);
    is_stopping_ = true;
  }
  changed_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

bool WorkGraph::clashes(const Footprint& footprint) const {
  // Newest first, since an operation most often reads the last one's result.
  for (Set rest = std::rotr(pending_.load(), next_place_); rest != 0;
       rest ^= std::bit_floor(rest)) {
    const unsigned place = (next_place_ + std::bit_width(rest) - 1) % places;
    if (clash(footprints_[place], footprint)) return true;
  }
  return false;
}

WorkGraph::Set WorkGraph::clashing(const Footprint& footprint) const {
  Set found = 0;
  for_each_member(pending_, 0, [&](unsigned place) {
    found |= Set{clash(footprints_[place], footprint)} << place;
  });
  return found;
}

WorkGraph::Set WorkGraph::main_producer(const Footprint& footprint, Set candidates) const {
  Set producer = 0;
  std::uintptr_t most_bytes = 0;
  for_each_member(candidates, next_place_, [&](unsigned place) {
    const Extent& result = footprints_[place].written;
    if (result.end - result.begin < most_bytes || !reads(footprint, result)) return;
    most_bytes = result.end - result.begin;
    producer = only(place);
  });
  return producer;
}

unsigned WorkGraph::next_place() {
  wait_for(next_place_);
  return next_place_;
}

void WorkGraph::start_threads(unsigned count) {
  try {
    while (threads_.size() + 1 < count) {
      const unsigned thread = threads_.size() + 1;
      threads_.emplace_back([this, thread] { work_until(thread, [&] { return +is_stopping_; }); });
    }
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch)
    // The threads that there are do it all.
  }
}

void WorkGraph::add(const Footprint& footprint, unsigned parts, bool may_stay_whole) {
  start_threads(parts);
  const unsigned place = next_place();
  Set awaited = clashing(footprint);
  const Set producer = main_producer(footprint, awaited);
  footprints_[place] = footprint;

  std::unique_lock lock(mutex_, std::defer_lock);
  lock_soon(lock);
  awaited &= pending_;
  for_each_member(awaited, 0, [&](unsigned earlier) {
    pieces_[earlier].waiters |= only(place);
    if (producer == only(earlier)) pieces_[earlier].heirs |= only(place);
  });
  const Set each_part = ~Set{0} >> (places - parts);
  pieces_[place] = {0, 0, each_part, each_part, each_part, may_stay_whole};
  waits_[place] = std::popcount(awaited);
  home_threads_[place] = nobody;
  next_place_ = (place + 1) % places;
  thread_count_ = threads_.size() + 1;
  pending_ |= only(place);
  if (awaited != 0) return;
  ready_ |= only(place);
  if (sleepers_ != 0) changed_.notify_all();
}

void WorkGraph::wait_for(unsigned place) {
  work_until(0, [&] { return (pending_ & only(place)) == 0; });
}

template <typename Condition>
void WorkGraph::work_until(unsigned thread, const Condition& is_done) {
  std::unique_lock lock(mutex_, std::defer_lock);
  while (!is_done()) {
    if (!lock) {
      if (spin_until([&] { return is_done() || (ready_ != 0 && lock.try_lock()); })) continue;
      lock.lock();
      // Any wake-up ends the sleep: the work may be taken already, but more is then near.
      ++sleepers_;
      if (!is_done() && ready_ == 0) changed_.wait(lock);
      --sleepers_;
    } else if (ready_ == 0) {
      lock.unlock();
    } else {
      const Claim work = claim(thread);
      const bool is_whole = work.parts == pieces_[work.place].parts;
      lock.unlock();
      runner_(work.place, is_whole ? all_parts : std::countr_zero(work.parts), thread);
      lock_soon(lock);
      complete(work, thread);
    }
  }
}

/// The oldest of the thread's own, else of nobody's, else of another's.
unsigned WorkGraph::choose_place(unsigned thread) const {
  unsigned best_place = 0;
  int best_rank = 0;
  for_each_member(ready_, next_place_, [&](unsigned place) {
    const int rank = home_threads_[place] == thread ? 3 : home_threads_[place] == nobody ? 2 : 1;
    if (rank <= best_rank) return;
    best_rank = rank;
    best_place = place;
  });
  return best_place;
}

WorkGraph::Claim WorkGraph::claim(unsigned thread) {
  const unsigned place = choose_place(thread);
  Piece& piece = pieces_[place];
  const bool others_have_work = working_threads_ + std::popcount(ready_.load()) >= thread_count_;
  Set parts = piece.unclaimed_parts;
  if (parts != piece.parts || !piece.may_stay_whole || !others_have_work) {
    // Part i goes to thread i, which has the same columns of the last result in its cache.
    parts = (parts & only(thread)) != 0 ? only(thread) : std::bit_floor(parts);
  }
  piece.unclaimed_parts &= ~parts;
  if (piece.unclaimed_parts == 0) ready_ &= ~only(place);
  ++working_threads_;
  return {place, parts};
}

void WorkGraph::complete(const Claim& done, unsigned thread) {
  --working_threads_;
  Piece& piece = pieces_[done.place];
  piece.unfinished_parts &= ~done.parts;
  if (piece.unfinished_parts != 0) return;
  Set now_ready = 0;
  for_each_member(piece.waiters, 0, [&](unsigned waiter) {
    if ((piece.heirs & only(waiter)) != 0) home_threads_[waiter] = thread;
    if (--waits_[waiter] == 0) now_ready |= only(waiter);
  });
  ready_ |= now_ready;
  pending_ &= ~only(done.place);
  if (sleepers_ != 0) changed_.notify_all();
}

}  // namespace fusemax::kernels
