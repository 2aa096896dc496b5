#include "fusemax/platform/cascade/compiler/compiler.hpp"

#include <algorithm>

#include "builder/fmx_math.h"
#include "fusemax/platform/cascade/compiler/emission.hpp"
#include "fusemax/platform/cascade/compiler/lowering.hpp"
#include "fusemax/platform/cascade/compiler/phases.hpp"
#include "fusemax/platform/cascade/compiler/search.hpp"
#include "fusemax/platform/support/error.hpp"
#include "operators/fmx_array_rules.h"

namespace fusemax::cascade {
namespace {

void check_arrays(fmx_stream_t& stream, const Cascade& cascade, const Operands& operands) {
  for (const auto& [id, array] : operands.arrays) {
    const Tensor& tensor = cascade.tensors.at(id);
    if (!fmx_check_array(&stream, "cascade", tensor.name.c_str(), &array)) return;
    if (array.dtype > FMX_DTYPE_FP32) throw InputError(tensor.name + " must be fp16, bf16 or fp32");
  }
  for (const auto& [id, array] : operands.arrays) {
    const Tensor& tensor = cascade.tensors[id];
    if (!tensor.is_output) continue;
    if (!fmx_elements_are_distinct(&array)) {
      throw InputError("the strides of " + tensor.name + " make its elements coincide");
    }
    for (const auto& [other_id, other] : operands.arrays) {
      if (other_id == id || fmx_are_apart(&array, &other)) continue;
      throw InputError(tensor.name + " overlaps " + cascade.tensors[other_id].name);
    }
  }
}

void compile_checked(fmx_stream_t& stream, const Cascade& cascade, const RankSizes& sizes,
                     const Operands& operands) {
  const compiler::Graph graph = compiler::lower(cascade, sizes, operands);
  const compiler::Room room = compiler::room_in(stream);
  const compiler::Choices choices = compiler::search(graph, room);
  const compiler::Plan plan = compiler::make_plan(graph, choices, room);
  if (compiler::can_run(plan)) {
    compiler::emit(stream, plan, operands.scratch);
  } else if (plan.lacking_bytes != 0) {
    fmx_stream_fail(&stream, FMX_ERROR_NO_FIT,
                    "cascade: even tiles of one element need %u bytes of the global buffer, and %u "
                    "are free",
                    fmx_sum(room.buffer_bytes, plan.lacking_bytes), room.buffer_bytes);
  } else {
    fmx_stream_fail(&stream, FMX_ERROR_LIMIT,
                    "cascade: a statement has more ranks and batch axes than a stream's %u loops",
                    std::uint64_t{FMX_MAX_LOOP_DEPTH});
  }
}

}  // namespace

RankSizes with_split_sizes(const Cascade& cascade, RankSizes sizes, const fmx_caps_t& caps) {
  for (const Split& split : cascade.splits) {
    std::uint64_t& inner = sizes[split.inner];
    if (inner == 0) inner = split.inner_size.value_or(caps.array2d_rows);
    inner = std::max<std::uint64_t>(std::min(inner, sizes[split.whole]), 1);
    sizes[split.outer] = fmx_tiles(sizes[split.whole], inner);
  }
  return sizes;
}

void compile(fmx_stream_t& stream, const Cascade& cascade, const RankSizes& sizes,
             const Operands& operands) {
  try {
    check_arrays(stream, cascade, operands);
    if (fmx_stream_status(&stream) == FMX_OK ||
        fmx_stream_status(&stream) == FMX_ERROR_STREAM_FULL) {
      compile_checked(stream, cascade, sizes, operands);
    }
  } catch (const InputError& error) {
    fmx_stream_fail(&stream, FMX_ERROR_ARGUMENT, "cascade: %s", error.what());
  }
}

}  // namespace fusemax::cascade
