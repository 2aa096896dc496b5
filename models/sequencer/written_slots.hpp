// Keeps the record of which slots were written exact across fast-forwarded periods.
#pragma once

#include <cstdint>

#include "fusemax/models/sequencer/storage_state.hpp"

namespace fusemax {

/// The operations from `first_sequence` on, repeated `turn` slots further round the ring each time.
struct RingPeriod {
  std::uint64_t first_sequence;
  std::uint32_t turn;
};

/// How many of `repeats` can be skipped before one would read a slot that was never written.
std::uint64_t repeats_before_unwritten_read(const StorageState& buffer, RingPeriod period,
                                            std::uint64_t repeats);

/// Notes the reads and writes of `repeats` periods as those of operation `sequence`.
void note_skipped_accesses(StorageState& buffer, RingPeriod period, std::uint64_t repeats,
                           std::uint64_t sequence);

}  // namespace fusemax
