#include "fusemax/models/sequencer/resolver.hpp"

#include <fmt/format.h>

#include "fusemax/models/isa/fault.hpp"
#include "fusemax/models/isa/names.hpp"

namespace fusemax {
namespace {

Operand& operand_of(Operation& operation, std::size_t index) {
  return index == 0 ? operation.d : operation.sources[index - 1];
}

}  // namespace

const Resolver::Resolved& Resolver::resolve(const Command& command) {
  const OperationCode& code = program_.operations[command.target];
  const std::array<std::uint64_t, 4> sizes{loops_.size(code.sizes[rows_axis]),
                                           loops_.size(code.sizes[cols_axis]),
                                           loops_.size(code.sizes[depth_axis]), 1};
  Plan& plan = plans_[command.target % remembered_plans];
  Operation& operation = plan.operation;
  const bool is_new = plan.code != &code || operation.rows != sizes[rows_axis] ||
                      operation.cols != sizes[cols_axis] || operation.depth != sizes[depth_axis];
  if (is_new) start_plan(plan, command, sizes);
  if (command.opcode == FMX_OP_MASK_TRIANGLE) {
    constexpr Wide beyond_any_tile = FMX_MAX_OPERAND_SIZE;
    operation.diagonal = static_cast<std::int64_t>(
        std::clamp(loops_.evaluate(command.value), -beyond_any_tile, beyond_any_tile));
  }

  operation.may_hit_bus_error = false;
  for (std::size_t i = 0; i < plan.accesses.count; ++i) {
    Reach& reach = plan.reaches[i];
    const std::uint32_t slot = reach.is_in_current_slot ? reach.storage->current_slot
                                                        : slot_of(code.operands[reach.index]);
    plan.accesses.list[i].slot = reach.slot = slot;
    if (is_new || reach.moves) locate(code.operands[reach.index], reach, reach.index);
    if (reach.may_overlap && slot == plan.reaches[0].slot) {
      check_overlap(command, reach.index, plan.reaches[0], reach);
      reach.may_overlap = reach.moves || plan.reaches[0].moves;
    }
    operation.may_hit_bus_error |= reach.has_bad_address;
    reach.operand->address = reach.address + slot * reach.storage->slot_bytes;
  }
  return plan;
}

void Resolver::start_plan(Plan& plan, const Command& command,
                          const std::array<std::uint64_t, 4>& sizes) {
  const OperationCode& code = program_.operations[command.target];
  plan.code = &code;
  plan.operation = {.opcode = command.opcode,
                    .engine = code.engine,
                    .flags = code.flags,
                    .scale = code.scale,
                    .rows = sizes[rows_axis],
                    .cols = sizes[cols_axis],
                    .depth = sizes[depth_axis]};
  plan.accesses.count = 0;
  for (std::uint32_t index = 0; index < code.operand_count; ++index) {
    const OperandCode& from = code.operands[index];
    Operand& operand = operand_of(plan.operation, index);
    operand.constant = from.constant;
    if (from.space == FMX_SPACE_CONSTANT) continue;

    const bool is_tile = from.space == FMX_SPACE_TILE;
    operand.space = from.space;
    operand.dtype = program_.storages[from.storage].dtype;
    operand.row_stride = is_tile ? hardware_.array2d.cols : from.row_stride;
    operand.col_stride = is_tile ? 1 : from.col_stride;
    const auto [rows, cols] = operand_shape(plan.operation, index);
    const std::size_t access = plan.accesses.count++;
    plan.accesses.list[access].storage = from.storage;
    plan.reaches[access] = {
        .storage = &storages_[from.storage],
        .operand = &operand,
        .index = index,
        .is_in_current_slot = from.slot.term_count == 0 && from.slot.constant == 0,
        .moves = from.offset.term_count != 0,
        .may_overlap = access != 0 && from.storage == plan.accesses.list[0].storage,
        .rows = rows,
        .cols = cols};
  }
}

std::uint32_t Resolver::slot_of(const OperandCode& code) const {
  const StorageState& state = storages_[code.storage];
  const auto depth = static_cast<std::int64_t>(state.slots.size());
  Wide slot = loops_.evaluate(code.slot) + state.current_slot;
  if (slot < 0 || slot >= depth) {
    // A narrow division is far quicker.
    const auto low = static_cast<std::uint32_t>(slot);
    slot = low == slot ? low % static_cast<std::uint32_t>(depth) : slot % depth;
  }
  return static_cast<std::uint32_t>(slot < 0 ? slot + depth : slot);
}

void Resolver::locate(const OperandCode& code, Reach& reach, std::size_t index) {
  reach.first = reach.lowest = reach.highest = loops_.evaluate(code.offset);
  (code.row_stride < 0 ? reach.lowest : reach.highest) += Wide{code.row_stride} * (reach.rows - 1);
  (code.col_stride < 0 ? reach.lowest : reach.highest) += Wide{code.col_stride} * (reach.cols - 1);
  if (code.space != FMX_SPACE_TILE) check_bounds(code, reach, index);
  reach.has_bad_address = reaches_bad_address(code, reach);
  reach.address =
      storages_[code.storage].address + static_cast<std::uint64_t>(reach.first) *
                                            fmx_dtype_bytes(program_.storages[code.storage].dtype);
}

void Resolver::check_bounds(const OperandCode& code, const Reach& reach, std::size_t index) {
  const StorageState& state = storages_[code.storage];
  if (reach.lowest >= 0 && reach.highest < state.elements) {
    loops_.may_fall(code.offset, reach.lowest);
    loops_.may_rise(code.offset, state.elements - 1 - reach.highest);
    return;
  }
  const Storage& storage = program_.storages[code.storage];
  const Wide element = reach.lowest < 0 ? reach.lowest : reach.highest;
  std::string detail = fmt::format("{} reaches element {} of {:?}, which has {}",
                                   operand_names[index], element, storage.name, state.elements);
  if (state.elements < storage.elements) {
    detail +=
        fmt::format(" inside region {}; the stream declares {}", storage.region, storage.elements);
  }
  throw Fault{code.space == FMX_SPACE_DRAM ? FMX_FAULT_REGION_BOUNDS : FMX_FAULT_BUFFER_BOUNDS,
              std::move(detail),
              state.address + reach.slot * state.slot_bytes +
                  static_cast<std::uint64_t>(element) * fmx_dtype_bytes(storage.dtype)};
}

bool Resolver::reaches_bad_address(const OperandCode& code, const Reach& reach) {
  const auto& first_bad = storages_[code.storage].first_bad_element;
  if (!first_bad) return false;
  if (reach.highest < *first_bad) {
    loops_.may_rise(code.offset, *first_bad - 1 - reach.highest);
    return false;
  }
  loops_.must_stay(code.offset);
  return true;
}

// Engines split an operation among threads, so a partial overlap would have no defined result.
void Resolver::check_overlap(const Command& command, std::size_t index, const Reach& written,
                             const Reach& read) {
  const OperandCode& d = program_.operations[command.target].operands[0];
  const OperandCode& source = program_.operations[command.target].operands[index];
  if (!std::ranges::equal(program_.terms_of(d.offset), program_.terms_of(source.offset))) {
    loops_.must_stay(d.offset);
    loops_.must_stay(source.offset);
  }
  if (read.highest < written.lowest || written.highest < read.lowest) return;

  const bool may_be_in_place =
      operand_axes(command.opcode, index) == operand_axes(command.opcode, 0);
  if (may_be_in_place && read.first == written.first &&
      (read.rows == 1 || source.row_stride == d.row_stride) &&
      (read.cols == 1 || source.col_stride == d.col_stride)) {
    return;
  }
  const StorageState& state = storages_[d.storage];
  throw Fault{FMX_FAULT_BUFFER_OVERLAP,
              fmt::format("{} overlaps d in {:?} without being the same elements",
                          operand_names[index], program_.storages[d.storage].name),
              state.address + read.slot * state.slot_bytes};
}

}  // namespace fusemax
