#include "fusemax/models/sequencer/written_slots.hpp"

#include <algorithm>

namespace fusemax {
namespace {

/// A period's writes, and its reads of slots that it did not write first.
struct Footprint {
  std::vector<std::uint32_t> reads;
  std::vector<std::uint32_t> writes;
};

Footprint footprint_of(const StorageState& buffer, std::uint64_t first_sequence) {
  Footprint footprint;
  for (std::uint32_t index = 0; index < buffer.slots.size(); ++index) {
    const SlotState& slot = buffer.slots[index];
    if (slot.last_write >= first_sequence) footprint.writes.push_back(index);
    if (slot.last_read >= first_sequence && slot.first_write < first_sequence) {
      footprint.reads.push_back(index);
    }
  }
  return footprint;
}

}  // namespace

std::uint64_t repeats_before_unwritten_read(const StorageState& buffer, RingPeriod period,
                                            std::uint64_t repeats) {
  if (buffer.unwritten_slots == 0 || period.turn == 0) return repeats;
  const auto [reads, writes] = footprint_of(buffer, period.first_sequence);
  const std::uint64_t depth = buffer.slots.size();
  std::vector<bool> written(depth);
  for (std::uint64_t repeat = 1; repeat <= std::min(repeats, depth); ++repeat) {
    const std::uint64_t shift = repeat * period.turn;
    for (const auto read : reads) {
      const std::uint64_t index = (read + shift) % depth;
      if (buffer.slots[index].first_write == 0 && !written[index]) return repeat - 1;
    }
    for (const auto write : writes) written[(write + shift) % depth] = true;
  }
  return repeats;
}

void note_skipped_accesses(StorageState& buffer, RingPeriod period, std::uint64_t repeats,
                           std::uint64_t sequence) {
  if (buffer.unwritten_slots == 0 || period.turn == 0) return;
  const auto [reads, writes] = footprint_of(buffer, period.first_sequence);
  const std::uint64_t depth = buffer.slots.size();
  for (std::uint64_t repeat = 1; repeat <= std::min(repeats, depth); ++repeat) {
    const std::uint64_t shift = repeat * period.turn;
    for (const auto read : reads) buffer.slots[(read + shift) % depth].last_read = sequence;
    for (const auto write : writes) buffer.note_write((write + shift) % depth, sequence);
  }
}

}  // namespace fusemax
