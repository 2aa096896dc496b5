// What the commands of a loop use and decide, as far as skipping its iterations must know.
#pragma once

#include <cstdint>
#include <vector>

#include "fusemax/models/isa/program.hpp"

namespace fusemax {

struct LoopBody {
  /// A buffer, and how its slots follow the loop's index.
  struct Ring {
    std::uint32_t storage;
    std::vector<Affine> slots;  ///< of its operands
    std::uint32_t turn_per_iteration = 0;
    bool turns_unevenly = false;  ///< its operands disagree, so a period must go right round it
  };

  LoopBody(const Program& program, std::uint32_t loop_command, std::uint32_t level);

  std::vector<Ring> rings;
  std::vector<std::uint32_t> accounts;
  std::vector<std::uint32_t> tensors;
  std::vector<std::uint32_t> terms;  ///< of its index, in offsets, extents and conditions
  /// The offsets, extents and conditions that follow its index or an outer one.
  std::vector<Affine> decisions;
  /// Those that move a boundary within an inner loop as its index rises, as a triangle's edge does.
  std::vector<Affine> edges;
  bool has_inner_loop = false;
};

}  // namespace fusemax
