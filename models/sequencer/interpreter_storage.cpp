// The interpreter's record of tensors and buffers: where they lie, what is written, what they lose.
#include <fmt/format.h>

#include "fusemax/models/sequencer/access_watcher.hpp"
#include "fusemax/models/sequencer/interpreter.hpp"
#include "fusemax/models/sequencer/program_check.hpp"

namespace fusemax {

void Interpreter::declare_tensor(std::uint32_t storage) {
  const Storage& tensor = program_.storages[storage];
  const JobRegion& region = job_.regions[tensor.region];
  const std::uint64_t element_bytes = fmx_dtype_bytes(tensor.dtype);
  const std::uint64_t room_bytes = std::min(region.size_bytes, UINT64_MAX - region.address);
  StorageState& state = storages_[storage];
  state.address = region.address + tensor.offset;
  state.elements =
      std::min(tensor.elements, (room_bytes - std::min(room_bytes, tensor.offset)) / element_bytes);
  state.slots = {SlotState{.first_write = 1}};
  if (state.elements == 0) return;
  if (const auto bad = machine_.first_bad_address(state.address, state.elements * element_bytes)) {
    state.first_bad_element = (*bad - state.address) / element_bytes;
  }
}

void Interpreter::declare_buffer(std::uint32_t storage) {
  const Storage& buffer = program_.storages[storage];
  const auto [begin, end] = extent_of(buffer, hardware_);
  StorageState& state = storages_[storage];
  state.address = static_cast<std::uint64_t>(begin);
  state.slot_bytes = static_cast<std::uint64_t>(end - begin) / buffer.depth;
  state.elements = buffer.elements;
  state.unwritten_slots = buffer.depth;
  state.slots.assign(buffer.depth, {.writable_cycle = space_free_cycles_[buffer.space]});
  if (job_.watcher != nullptr) job_.watcher->on_buffer(storage);
  if (buffer.space != FMX_SPACE_GLOBAL) return;
  declared_bytes_ += state.slot_bytes * buffer.depth;
  if (const auto peak = ledger_.totals()[FMX_COUNTER_BUFFER_PEAK_BYTES]; declared_bytes_ > peak) {
    ledger_.add(FMX_COUNTER_BUFFER_PEAK_BYTES, declared_bytes_ - peak);
  }
}

void Interpreter::release_buffer(std::uint32_t storage) {
  const Storage& buffer = program_.storages[storage];
  StorageState& state = storages_[storage];
  std::uint64_t& free_cycle = space_free_cycles_[buffer.space];
  for (const SlotState& slot : state.slots) free_cycle = std::max(free_cycle, slot.writable_cycle);
  if (buffer.space == FMX_SPACE_GLOBAL) declared_bytes_ -= state.slot_bytes * buffer.depth;
  state = {};
}

void Interpreter::advance(const Command& command) {
  StorageState& buffer = storages_[command.target];
  if (++buffer.current_slot == buffer.slots.size()) buffer.current_slot = 0;
}

void Interpreter::note_accesses(const Accesses& accesses) {
  const std::uint64_t sequence = scoreboard_.next_sequence();
  for (const auto [storage, index] : std::span(accesses.list).subspan(1, accesses.count - 1)) {
    StorageState& state = storages_[storage];
    if (state.unwritten_slots == 0) continue;
    state.slots[index].last_read = sequence;
    if (state.slots[index].first_write != 0) continue;
    state.note_write(index, sequence);  // one warning for a slot is enough
    if (has_warned_[current_]) continue;
    has_warned_[current_] = true;
    Fault warning{FMX_FAULT_UNWRITTEN_READ,
                  fmt::format("slot {} of {:?}", index, program_.storages[storage].name),
                  state.address + index * state.slot_bytes, place()};
    if (job_.watcher != nullptr) {
      job_.watcher->on_unwritten_slot(warning);
    } else if (machine_.warn(warning)) {
      throw std::move(warning);
    }
  }
  StorageState& written = storages_[accesses.list[0].storage];
  if (written.unwritten_slots != 0) written.note_write(accesses.list[0].slot, sequence);
}

void Interpreter::note_layout(const Command& command, const Operation& operation,
                              const Cost& cost) {
  const OperandCode& far =
      program_.operations[command.target].operands[command.opcode == FMX_OP_STORE ? 0 : 1];
  if (cost.address_period_bytes != 0 && fast_forward_) {
    loops_.must_keep_phase(far.offset, fmx_dtype_bytes(dram_operand(operation).dtype),
                           cost.address_period_bytes);
  }
  const std::uint64_t cycles = cost.counted(FMX_COUNTER_DRAM_LAYOUT_CYCLES);
  if (cycles == 0) return;
  loops_.forbid_replay();
  storages_[far.storage].layout_cycles += cycles;
  if (LayoutLoss& loss = worst_transfers_[far.storage]; cycles > loss.worst_cycles) {
    loss.worst = operation;
    loss.worst_cycles = cycles;
  }
}

std::vector<LayoutLoss> Interpreter::layout_losses() const {
  std::vector<LayoutLoss> losses;
  for (const auto& [storage, worst] : worst_transfers_) {
    LayoutLoss& loss = losses.emplace_back(worst);
    loss.tensor = program_.storages[storage].name;
    loss.cycles = storages_[storage].layout_cycles;
  }
  return losses;
}

}  // namespace fusemax
