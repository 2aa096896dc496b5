#include "fusemax/models/kernels/team.hpp"

#include <bit>
#include <system_error>

namespace fusemax::kernels {
namespace {

constexpr std::uint64_t only(unsigned member) { return std::uint64_t{1} << member; }

}  // namespace

Team::Team(unsigned size, std::function<void(unsigned)> life)
    : size_(size), life_(std::move(life)) {}

Team::~Team() {
  wake_all();
  for (std::thread& thread : threads_) thread.join();
}

void Team::start() {
  if (has_started_) return;
  has_started_ = true;
  try {
    for (unsigned thread = 1; thread < size_; ++thread) {
      threads_.emplace_back([this, thread] {
        ++busy_threads_;
        life_(thread);
      });
    }
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch)
    // The threads that there are do it all.
  }
}

void Team::share(unsigned thread, unsigned parts, const Part& part) {
  start();
  Offer& offer = offers_[thread];
  offer.part = &part;
  offer.unfinished_parts = parts;
  // In this order, since whoever takes the last part closes the offer.
  open_offers_ |= only(thread);
  offer.unclaimed_parts = ~Set{0} >> (max_size - parts);
  wake_all();
  while (run_one_part(thread, thread)) {
  }
  wait_until(thread, progress, [&] { return offer.unfinished_parts == 0; });
}

void Team::help(unsigned thread) {
  if (const Set open = open_offers_; open != 0) {
    run_one_part((thread + std::countr_zero(std::rotr(open, thread))) % max_size, thread);
  }
}

bool Team::run_one_part(unsigned owner, unsigned thread) {
  Offer& offer = offers_[owner];
  Set left = offer.unclaimed_parts;
  Set mine = 0;
  do {
    if (left == 0) return false;
    // Part i goes to thread i, which has the same columns of the last result in its cache.
    mine = (left & only(thread)) != 0 ? only(thread) : std::bit_floor(left);
  } while (!offer.unclaimed_parts.compare_exchange_weak(left, left ^ mine));
  if (left == mine) open_offers_ &= ~only(owner);
  (*offer.part)(std::countr_zero(mine), thread);
  if (--offer.unfinished_parts == 0 && thread != owner) wake(progress);
  return true;
}

void Team::sleep(Wish wish, const std::function<bool()>& has_news) {
  std::unique_lock lock(mutex_);
  beds_[wish].is_taken = true;
  // Any wake-up ends the sleep: the work may be taken already, but more is then near.
  if (!has_news()) beds_[wish].alarm.wait(lock);
}

void Team::wake_sleepers(Bed& bed) {
  {
    const std::lock_guard lock(mutex_);
    bed.is_taken = false;
  }
  bed.alarm.notify_all();
}

}  // namespace fusemax::kernels
