// A thread's working memory.
#pragma once

#include <array>
#include <cstdint>

#include "fusemax/models/kernels/task.hpp"

namespace fusemax::kernels {

/// The block sizes keep a panel of b in the L1 cache and a block of a in the L2 cache.
struct alignas(64) Scratch {
  static constexpr std::int64_t max_lanes = 16;
  static constexpr std::int64_t block_rows = 256;
  static constexpr std::int64_t block_cols = 256;
  static constexpr std::int64_t block_depth = 64;
  static constexpr std::int64_t panel_cols = 4 * max_lanes;
  static constexpr std::int64_t staged_values = 2048;

  /// A small block of a product's a, widened. A loop often brings the same one again.
  struct KeptBlock {
    static constexpr std::int64_t most_rows = 64;

    alignas(64) std::array<float, most_rows*(block_depth + max_lanes)> values;
    View from;  ///< with no data if there is none
    std::int64_t rows = 0, depth = 0;
    Extent extent;
    bool is_finite = false;  ///< known to be
  };

  /// Whoever may have written to this memory calls it.
  void forget(const Extent& written = {0, INTPTR_MAX}) {
    for (KeptBlock& block : kept) {
      if (block.extent.overlaps(written)) block.from.data = nullptr;
    }
  }

  std::array<float, block_depth * panel_cols> b_panel;
  std::array<float, (block_rows + max_lanes) * (block_depth + max_lanes)> a_block;
  std::array<float, block_rows*(block_cols + max_lanes)> sums;
  std::array<std::array<float, staged_values>, 4> staged;
  std::array<KeptBlock, 4> kept;
  std::size_t next_kept = 0;
};

}  // namespace fusemax::kernels
