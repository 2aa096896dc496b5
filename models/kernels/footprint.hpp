// The memory that a run of tasks reads and writes, and which of its tasks do so.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "fusemax/models/kernels/task.hpp"

namespace fusemax::kernels {

class Footprint {
 public:
  enum class Use : std::uint8_t { read, copied_to, computed };

  struct Access {
    Extent extent;
    std::uint16_t first_task, last_task;
    Use use;
  };

  /// In the order of their tasks.
  std::span<const Access> accesses() const { return {accesses_.data(), size_}; }
  bool has_room_for(std::size_t tasks) const { return size_ + 4 * tasks <= accesses_.size(); }

  void clear() { size_ = 0; }
  /// Unlike assignment, it copies only what is in use.
  void assign(const Footprint& other) {
    size_ = other.size_;
    std::ranges::copy(other.accesses(), accesses_.begin());
  }
  void add(const Task& task, std::uint16_t number);
  /// For a task with the operands of the one before, a little further on.
  void stretch(const Task& task, std::uint16_t number);
  /// Stands for any tasks at all.
  void cover_everything(std::uint16_t tasks);

  bool computes_a_source_of(const Task& task) const;
  /// How many of these tasks must be done before a later one makes this access.
  unsigned tasks_before(const Access& later) const;

 private:
  std::size_t size_ = 0;
  std::array<Access, 96> accesses_;
};

}  // namespace fusemax::kernels
