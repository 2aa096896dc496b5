#include "fusemax/models/sequencer/resolver.hpp"

#include <fmt/format.h>

#include "fusemax/models/isa/fault.hpp"
#include "fusemax/models/isa/names.hpp"

namespace fusemax {

void Resolver::resolve(const Command& command, Operation& operation, Accesses& accesses) {
  const OperationCode& code = program_.operations[command.target];
  const std::array<std::uint64_t, 4> sizes{loops_.size(code.sizes[rows_axis]),
                                           loops_.size(code.sizes[cols_axis]),
                                           loops_.size(code.sizes[depth_axis]), 1};
  operation = {.opcode = command.opcode,
               .engine = code.engine,
               .flags = code.flags,
               .scale = code.scale,
               .rows = sizes[rows_axis],
               .cols = sizes[cols_axis],
               .depth = sizes[depth_axis]};
  if (command.opcode == FMX_OP_MASK_TRIANGLE) {
    constexpr Wide beyond_any_tile = FMX_MAX_OPERAND_SIZE;
    operation.diagonal = static_cast<std::int64_t>(
        std::clamp(loops_.evaluate(command.value), -beyond_any_tile, beyond_any_tile));
  }

  accesses.count = 0;
  Reach written{};
  for (std::size_t i = 0; i < code.operand_count; ++i) {
    const OperandCode& from = code.operands[i];
    Operand& operand = i == 0 ? operation.d : operation.sources[i - 1];
    operand.constant = from.constant;
    if (from.space == FMX_SPACE_CONSTANT) continue;

    const auto [rows, cols] = operand_axes(command.opcode, i);
    const Reach reach = reach_of(from, sizes[rows], sizes[cols]);
    const bool is_tile = from.space == FMX_SPACE_TILE;
    if (!is_tile) check_bounds(from, reach, i);
    operation.may_hit_bus_error |= reaches_bad_address(from, reach);
    if (i == 0) {
      written = reach;
    } else if (from.storage == code.operands[0].storage && reach.slot == written.slot) {
      check_overlap(command, i, written, reach);
    }

    const StorageState& state = storages_[from.storage];
    operand.space = from.space;
    operand.dtype = program_.storages[from.storage].dtype;
    operand.address = state.address + reach.slot * state.slot_bytes +
                      static_cast<std::uint64_t>(reach.first) * fmx_dtype_bytes(operand.dtype);
    operand.row_stride = is_tile ? hardware_.array2d.cols : from.row_stride;
    operand.col_stride = is_tile ? 1 : from.col_stride;
    accesses.list[accesses.count++] = {from.storage, reach.slot};
  }
}

std::uint32_t Resolver::slot_of(const OperandCode& code) const {
  const StorageState& state = storages_[code.storage];
  const auto depth = static_cast<std::int64_t>(state.slots.size());
  Wide slot = loops_.evaluate(code.slot) + state.current_slot;
  if (slot < 0 || slot >= depth) slot = (slot % depth + depth) % depth;
  return static_cast<std::uint32_t>(slot);
}

Resolver::Reach Resolver::reach_of(const OperandCode& code, std::uint64_t rows,
                                   std::uint64_t cols) const {
  const Wide first = loops_.evaluate(code.offset);
  Reach reach{slot_of(code), rows, cols, first, first, first};
  (code.row_stride < 0 ? reach.lowest : reach.highest) += Wide{code.row_stride} * (rows - 1);
  (code.col_stride < 0 ? reach.lowest : reach.highest) += Wide{code.col_stride} * (cols - 1);
  return reach;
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
