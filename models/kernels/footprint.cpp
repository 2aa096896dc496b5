#include "fusemax/models/kernels/footprint.hpp"

#include <algorithm>

namespace fusemax::kernels {
namespace {

using Access = Footprint::Access;
using Use = Footprint::Use;

/// Calls `note` for d, and then for each source that is in memory.
template <typename Note>
void for_each_access(const Task& task, std::uint16_t number, const Note& note) {
  const std::array sizes{task.rows, task.cols, task.depth, std::int64_t{1}};
  const std::array views{&task.d, &task.a, &task.b, &task.c};
  for (std::size_t operand = 0; operand <= source_count(task.opcode); ++operand) {
    const View& view = *views[operand];
    if (operand != 0 && task.is_constant(operand - 1)) continue;
    const auto [rows, cols] = operand_axes(task.opcode, operand);
    const Use use = operand != 0 ? Use::read : task.is_transfer() ? Use::copied_to : Use::computed;
    note(Access{view.extent(sizes[rows], sizes[cols]), number, number, use});
  }
}

}  // namespace

void Footprint::add(const Task& task, std::uint16_t number) {
  for_each_access(task, number, [&](const Access& access) { accesses_[size_++] = access; });
}

void Footprint::stretch(const Task& task, std::uint16_t number) {
  std::size_t index = size_ - 1;
  while (accesses_[index].use == Use::read) --index;
  for_each_access(task, number, [&](const Access& access) {
    Access& known = accesses_[index++];
    known.extent.begin = std::min(known.extent.begin, access.extent.begin);
    known.extent.end = std::max(known.extent.end, access.extent.end);
    known.last_task = number;
  });
}

void Footprint::cover_everything(std::uint16_t tasks) {
  accesses_[0] = {{0, INTPTR_MAX}, 0, static_cast<std::uint16_t>(tasks - 1), Use::computed};
  size_ = 1;
}

bool Footprint::computes_a_source_of(const Task& task) const {
  bool found = false;
  for_each_access(task, 0, [&](const Access& source) {
    if (found || source.use != Use::read) return;
    found = std::any_of(accesses().rbegin(), accesses().rend(), [&](const Access& known) {
      return known.extent.overlaps(source.extent) && known.use == Use::computed;
    });
  });
  return found;
}

unsigned Footprint::tasks_before(const Access& later) const {
  for (std::size_t index = size_; index-- != 0;) {
    const Access& known = accesses_[index];
    if (known.extent.overlaps(later.extent) && (known.use != Use::read || later.use != Use::read)) {
      return known.last_task + 1U;
    }
  }
  return 0;
}

}  // namespace fusemax::kernels
