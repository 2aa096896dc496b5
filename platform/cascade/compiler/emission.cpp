#include "fusemax/platform/cascade/compiler/emission.hpp"

#include "builder/fmx_budget.h"
#include "builder/fmx_encode_operation.h"
#include "fusemax/models/isa/opcodes.hpp"
#include "fusemax/platform/cascade/compiler/storage.hpp"

namespace fusemax::cascade::compiler {
namespace {

class Emission {
 public:
  Emission(fmx_stream_t& stream, const Plan& plan, fmx_location_t scratch)
      : stream_(stream), loops_(stream, plan), storage_(stream, plan, scratch) {}

  void write(const Step& step) {
    loops_.enter(step.scope);
    const bool accumulates = step.running_source != none;
    const fmx_affine_t is_first = accumulates ? loops_.all_first(step.reduced, 0)
                                              : loops_.all_first(step.guard.dims, step.guard.depth);
    if (is_constant(is_first)) return write_operation(step);
    const bool is_negated = step.guard.kind == Guard::unless_all_first;
    fmx_if(&stream_, is_negated ? fmx_plus(fmx_affine(-1), is_first, -1) : is_first);
    write_operation(step);
    if (accumulates) {
      fmx_else(&stream_);
      Step later = step;
      later.sources[step.running_source] = {step.result};
      write_operation(later);
    }
    fmx_end(&stream_);
  }

  void finish() { loops_.enter(0); }

 private:
  void write_operation(const Step& step) {
    std::array<fmx_view_t, 4> views{};
    fmx_operation_t operation{.opcode = step.opcode, .label = step.label, .scale = step.scale};
    const std::array<DimId, 4> dims = {step.row, step.col, step.depth, none};  // By Axis
    for (std::size_t i = 0; i <= source_count(step.opcode); ++i) {
      const Source operand = i == 0 ? Source{step.result} : step.sources[i - 1];
      const auto [rows, cols] = operand_axes(step.opcode, i);
      views[i] = operand.is_number()
                     ? fmx_constant(operand.number)
                     : storage_.view(operand.variable, dims[rows], dims[cols], loops_);
      operation.operands[i] = &views[i];
    }
    fmx_encode_operation(&stream_, operation);
  }

  fmx_stream_t& stream_;
  LoopNest loops_;
  Storage storage_;
};

}  // namespace

Room room_in(const fmx_stream_t& stream) {
  const fmx_caps_t& caps = *fmx_stream_caps(&stream);
  const std::uint64_t slot_bytes = fmx_buffer_bytes(&caps, FMX_SPACE_TILE, FMX_DTYPE_FP32, 1, 1, 1);
  return {.caps = caps,
          .buffer_bytes = fmx_free_bytes(&stream, FMX_SPACE_GLOBAL),
          .link_bytes = fmx_free_bytes(&stream, FMX_SPACE_LINK),
          .tile_slots =
              static_cast<std::uint32_t>(fmx_free_bytes(&stream, FMX_SPACE_TILE) / slot_bytes),
          .buffers = FMX_MAX_BUFFERS - fmx_mark(&stream)};
}

void emit(fmx_stream_t& stream, const Plan& plan, fmx_location_t scratch) {
  const std::uint32_t mark = fmx_mark(&stream);
  fmx_order_transfers(&stream);
  Emission emission(stream, plan, scratch);
  for (const Step& step : plan.steps) emission.write(step);
  emission.finish();
  fmx_release(&stream, mark);
  fmx_order_transfers(&stream);
}

}  // namespace fusemax::cascade::compiler
