#include "fusemax/models/engine/dram_port.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fusemax/models/common/transaction_log.hpp"

namespace fusemax {

std::optional<MemoryFault> DramPort::read(std::uint64_t address, void* data,
                                          std::size_t size_bytes) {
  auto* bytes = static_cast<std::uint8_t*>(data);
  const auto fault = access({tlm::TLM_READ_COMMAND, address, bytes, size_bytes}, false);
  if (!fault) context_.injections.corrupt(address, bytes, size_bytes);
  return fault;
}

std::optional<MemoryFault> DramPort::write(std::uint64_t address, const void* data,
                                           std::size_t size_bytes) {
  auto* bytes = static_cast<std::uint8_t*>(const_cast<void*>(data));
  return access({tlm::TLM_WRITE_COMMAND, address, bytes, size_bytes}, true);
}

std::optional<MemoryFault> DramPort::rehearse(std::uint64_t address, std::uint64_t size_bytes,
                                              bool is_write) {
  discarded_.resize(size_bytes);
  return access({tlm::TLM_READ_COMMAND, address, discarded_.data(), size_bytes, is_write},
                is_write);
}

std::optional<MemoryFault> DramPort::write_record(std::uint64_t address, const void* data,
                                                  std::size_t size_bytes) {
  is_stoppable_ = false;
  context_.target_time.restart();
  const std::size_t held_back =
      first_piece_bytes(address, size_bytes) < size_bytes ? sizeof(std::uint64_t) : 0;
  auto fault = write(address + held_back, static_cast<const std::uint8_t*>(data) + held_back,
                     size_bytes - held_back);
  if (!fault) fault = write(address, data, held_back);
  is_stoppable_ = true;
  return fault;
}

std::optional<MemoryFault> DramPort::access(Piece whole, bool is_write) {
  if (context_.injections.first_fault(whole.address, whole.size_bytes, is_write)) {
    return probe(whole.address, whole.size_bytes, is_write);
  }
  while (whole.size_bytes != 0) {
    Piece piece = whole;
    piece.size_bytes = first_piece_bytes(whole.address, whole.size_bytes);
    if (const auto status = send_timed(piece); status != tlm::TLM_OK_RESPONSE) {
      // A target that refuses the length has no bad address to look for.
      const auto located = status == tlm::TLM_BURST_ERROR_RESPONSE
                               ? std::nullopt
                               : probe(piece.address, piece.size_bytes, is_write);
      MemoryFault fault = refusal(piece, status);
      if (located) fault.address = located->address;
      return fault;
    }
    whole.address += piece.size_bytes;
    whole.data += piece.size_bytes;
    whole.size_bytes -= piece.size_bytes;
  }
  return std::nullopt;
}

tlm::tlm_response_status DramPort::send_timed(const Piece& piece) {
  sc_core::sc_time delay = context_.target_time.lead();
  const sc_core::sc_time start = sc_core::sc_time_stamp() + delay;
  if (piece.stands_for_write &&
      socket.direct(piece.address, piece.size_bytes, tlm::TLM_WRITE_COMMAND) != nullptr) {
    const sc_core::sc_time latency = dmi_latency(piece.address, tlm::TLM_WRITE_COMMAND);
    context_.target_time.add(latency, delay + latency);
    return tlm::TLM_OK_RESPONSE;
  }
  const auto status = send(piece, delay);
  const sc_core::sc_time taken = std::max(sc_core::sc_time_stamp() + delay, start) - start;
  context_.target_time.add(taken, delay);
  if (piece.stands_for_write && taken != sc_core::SC_ZERO_TIME) {
    context_.diagnostics.notice_once(
        context_.name,
        "a timing-only run writes no tensor, so under dram.model = bus each store takes the time "
        "of a read; if the memory's writes take another time, run with values");
  }
  return status;
}

sc_core::sc_time DramPort::dmi_latency(std::uint64_t address, tlm::tlm_command command) {
  const tlm::tlm_dmi grant = socket.grant(address, command).value();
  return command == tlm::TLM_WRITE_COMMAND ? grant.get_write_latency() : grant.get_read_latency();
}

tlm::tlm_response_status DramPort::send(const Piece& piece, sc_core::sc_time& delay) {
  finish_copies();
  stop_if_due();
  const auto status = piece.command == tlm::TLM_WRITE_COMMAND
                          ? socket.write(piece.address, piece.data, piece.size_bytes, delay)
                          : socket.read(piece.address, piece.data, piece.size_bytes, delay);
  stop_if_due();
  return status;
}

void DramPort::stop_if_due() const {
  if (is_stoppable_ && context_.job_must_stop()) throw JobStopped{};
}

std::uint64_t DramPort::first_piece_bytes(std::uint64_t address, std::uint64_t size_bytes) const {
  const std::uint64_t limit = context_.options.max_transaction_bytes;
  return limit == 0 ? size_bytes : std::min(size_bytes, limit - address % limit);
}

MemoryFault DramPort::refusal(const Piece& piece, tlm::tlm_response_status status) {
  refusal_ = "the bus answered " + std::string(response_name(status));
  if (status == tlm::TLM_BURST_ERROR_RESPONSE) {
    refusal_ += fmt::format(
        " to a {} of {} bytes; AcceleratorOptions::max_transaction_bytes sets the largest",
        command_name(piece.command), piece.size_bytes);
  }
  return {FMX_FAULT_BUS_ERROR, piece.address, refusal_};
}

std::optional<MemoryFault> DramPort::probe(std::uint64_t address, std::uint64_t size_bytes,
                                           bool is_write) {
  const auto injected = context_.injections.first_fault(address, size_bytes, is_write);
  if (injected) size_bytes = injected->address - address;
  if (size_bytes == 0) return injected;

  std::optional<MemoryFault> lowest;
  const auto answers = [&](std::uint64_t at) {
    std::uint8_t byte = 0;
    const Piece piece{tlm::TLM_READ_COMMAND, at, &byte, 1};
    sc_core::sc_time delay;
    const auto status = send(piece, delay);
    if (status != tlm::TLM_OK_RESPONSE) lowest = refusal(piece, status);
    return status == tlm::TLM_OK_RESPONSE;
  };
  if (!answers(address)) return lowest;
  std::uint64_t good = address;
  std::uint64_t bad = address + size_bytes - 1;
  if (answers(bad)) return injected;
  while (bad - good > 1) {
    const std::uint64_t middle = good + (bad - good) / 2;
    (answers(middle) ? good : bad) = middle;
  }
  return lowest;
}

std::uint8_t* DramPort::direct(std::uint64_t address, std::uint64_t size_bytes, bool is_write,
                               std::uint64_t accesses) {
  if (context_.follows_target() || context_.injections.touches(address, size_bytes)) return nullptr;
  const tlm::tlm_command command = is_write ? tlm::TLM_WRITE_COMMAND : tlm::TLM_READ_COMMAND;
  std::uint8_t* bytes = socket.direct(address, size_bytes, command);
  if (bytes == nullptr) return nullptr;
  const sc_core::sc_time each = dmi_latency(address, command);
  context_.target_time.add(sc_core::sc_time::from_value(each.value() * accesses), {});
  return bytes;
}

}  // namespace fusemax
