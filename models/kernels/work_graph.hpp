// Runs pieces of work on several threads, with the result of running them in order.
//
// A piece waits only for earlier ones whose memory clashes with its own. Where that leaves enough
// to do, a thread takes a whole piece, and then those that read its result, so a tile stays in one
// core's cache. Otherwise the threads share a piece's parts.
#pragma once

#include <array>
#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace fusemax::kernels {

/// Host addresses, from `begin` up to `end`.
struct Extent {
  std::uintptr_t begin = 0;
  std::uintptr_t end = 0;
};

struct Footprint {
  Extent written;
  std::array<Extent, 3> read;
};

/// One thread, number 0, makes every call. It does work too whenever it has to wait, so a busy
/// machine costs little more than one thread would.
class WorkGraph {
 public:
  /// Pieces in flight, and also the most parts of one and the most threads.
  static constexpr unsigned places = 64;
  static constexpr unsigned all_parts = places;

  /// Does one part of the piece at `place`, or `all_parts`. It must not throw.
  using Runner = std::function<void(unsigned place, unsigned part, unsigned thread)>;

  explicit WorkGraph(Runner runner) : runner_(std::move(runner)) {}
  WorkGraph(const WorkGraph&) = delete;
  WorkGraph& operator=(const WorkGraph&) = delete;
  /// Drops what has not begun.
  ~WorkGraph();

  bool is_idle() const { return pending_ == 0; }
  /// Whether work with this footprint has to wait for a piece in flight.
  bool clashes(const Footprint& footprint) const;

  /// The place of the next piece, once it is free.
  unsigned next_place();
  /// Adds the piece at next_place(), and starts a thread for each part that has none.
  void add(const Footprint& footprint, unsigned parts, bool may_stay_whole);
  void wait_for(unsigned place);

 private:
  using Set = std::uint64_t;  ///< a bit for each place, or for each part
  static constexpr std::uint8_t nobody = places;

  struct alignas(64) Piece {
    Set waiters;
    Set heirs;  ///< waiters whose largest source in flight is this one's result
    Set parts;
    Set unclaimed_parts;
    Set unfinished_parts;
    bool may_stay_whole;
  };
  struct Claim {
    unsigned place;
    Set parts;
  };

  Set clashing(const Footprint& footprint) const;
  Set main_producer(const Footprint& footprint, Set candidates) const;
  void start_threads(unsigned count);
  template <typename Condition>
  void work_until(unsigned thread, const Condition& is_done);
  unsigned choose_place(unsigned thread) const;
  Claim claim(unsigned thread);
  void complete(const Claim& done, unsigned thread);

  Runner runner_;
  std::array<Footprint, places> footprints_;  ///< thread 0's own
  std::vector<std::thread> threads_;          ///< from number 1

  // All below change under the mutex. Spinning threads read the atomic ones without it.
  alignas(64) std::mutex mutex_;
  unsigned next_place_ = 0;
  unsigned thread_count_ = 1;
  unsigned working_threads_ = 0;
  unsigned sleepers_ = 0;
  alignas(64) std::atomic<Set> pending_ = 0;
  std::atomic<Set> ready_ = 0;  ///< with a part to claim, and nothing to wait for
  std::atomic<bool> is_stopping_ = false;
  alignas(64) std::array<std::uint8_t, places> waits_{};
  std::array<std::uint8_t, places> home_threads_{};
  std::array<Piece, places> pieces_{};
  std::condition_variable changed_;
};

}  // namespace fusemax::kernels
