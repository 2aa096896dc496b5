// The accelerator's way to DRAM. It says at which address an access fails, injected failures
// included, and tells the context's TargetTime how long each access takes.
#pragma once

#include <optional>
#include <string>

#include "fusemax/models/common/memory_port.hpp"
#include "fusemax/models/common/origin.hpp"
#include "fusemax/models/engine/device_context.hpp"

namespace fusemax {

/// Unwinds an operation when a reset has come during one of its transactions. Let it pass.
struct JobStopped {};

/// Each call but write_record() may throw JobStopped.
class DramPort {
 public:
  MemoryPort socket;

  DramPort(const char* name, DeviceContext& context) : socket(name), context_(context) {
    socket.set_origin(Origin::accelerator());
    socket.on_invalidate([this](std::uint64_t, std::uint64_t) { finish_copies(); });
  }

  void power_up() { socket.set_dmi_enabled(context_.options.dmi); }

  std::optional<MemoryFault> read(std::uint64_t address, void* data, std::size_t size_bytes);
  std::optional<MemoryFault> write(std::uint64_t address, const void* data, std::size_t size_bytes);
  /// Writes during a reset too. The record's first word, which marks it valid, is never earlier
  /// than the rest.
  std::optional<MemoryFault> write_record(std::uint64_t address, const void* data,
                                          std::size_t size_bytes);
  /// How an access would fail, without making it. Of the bus it tries single bytes, from the ends
  /// inward, so it misses a hole that has memory on both sides.
  std::optional<MemoryFault> probe(std::uint64_t address, std::uint64_t size_bytes, bool is_write);
  /// Takes an access's time and changes no byte. A write takes its DMI latency, or else is a read.
  std::optional<MemoryFault> rehearse(std::uint64_t address, std::uint64_t size_bytes,
                                      bool is_write);
  /// The host's pointer to a range in which no access can fail, or null. It stands in for
  /// `accesses` reads or writes. Under the bus model each must be made, so it is null.
  std::uint8_t* direct(std::uint64_t address, std::uint64_t size_bytes, bool is_write,
                       std::uint64_t accesses = 1);

 private:
  struct Piece {
    tlm::tlm_command command;
    std::uint64_t address;
    std::uint8_t* data;
    std::uint64_t size_bytes;
    bool stands_for_write = false;  ///< in a rehearsal
  };

  std::optional<MemoryFault> access(Piece whole, bool is_write);
  tlm::tlm_response_status send(const Piece& piece, sc_core::sc_time& delay);
  tlm::tlm_response_status send_timed(const Piece& piece);
  /// Of an address that has a grant.
  sc_core::sc_time dmi_latency(std::uint64_t address, tlm::tlm_command command);
  /// How many of these bytes one transaction may take.
  std::uint64_t first_piece_bytes(std::uint64_t address, std::uint64_t size_bytes) const;
  MemoryFault refusal(const Piece& piece, tlm::tlm_response_status status);
  void stop_if_due() const;
  /// The kernels may still be copying through pointers that direct() gave.
  void finish_copies() {
    if (context_.kernels) context_.kernels->finish_copies();
  }

  DeviceContext& context_;
  bool is_stoppable_ = true;
  std::string refusal_;
  std::vector<std::uint8_t> discarded_;
};

}  // namespace fusemax
