// Declares a plan's tensors and buffers, and gives the views of its variables in them.
#pragma once

#include <map>
#include <string_view>
#include <vector>

#include "fusemax/platform/cascade/compiler/loop_nest.hpp"

namespace fusemax::cascade::compiler {

class Storage {
 public:
  Storage(fmx_stream_t& stream, const Plan& plan, fmx_location_t scratch);

  /// The current tile, which repeats along a dimension that the variable lacks.
  fmx_view_t view(VariableId id, DimId row, DimId col, const LoopNest& loops) const;

 private:
  struct Home {
    fmx_view_t origin{};
    std::uint64_t slot_pitch = 0;  ///< In elements, where tiles follow each other within one slot
  };

  std::uint64_t elements_of(const Variable& variable) const;
  Home declare_array(const Variable& variable);
  Home declare_spill(const Variable& variable);
  Home declare_ring(const Variable& variable);
  void declare_pool(fmx_dtype_t dtype);

  fmx_stream_t& stream_;
  const Plan& plan_;
  fmx_location_t scratch_;
  /// Slices of an array share a tensor, so that the device keeps their transfers in order.
  std::map<std::string_view, fmx_view_t> arrays_;
  std::vector<Home> homes_;  ///< By VariableId
};

}  // namespace fusemax::cascade::compiler
