// A board that knows nothing of FuseMax: a router, and a slow memory with neither DMI nor debug
// transport, built on TLM's convenience sockets.
#pragma once

#include <systemc>
// These must follow <systemc>.
#include <tlm_utils/multi_passthrough_target_socket.h>
#include <tlm_utils/simple_initiator_socket.h>
#include <tlm_utils/simple_target_socket.h>

#include <cstdint>
#include <cstring>
#include <vector>

namespace board {

constexpr std::uint64_t memory_base = 0x2000'0000;
constexpr std::uint64_t memory_bytes = 1 << 20;
constexpr std::uint64_t device_base = 0xf000'0000;

struct Memory : sc_core::sc_module {
  tlm_utils::simple_target_socket<Memory> socket{"socket"};
  std::vector<std::uint8_t> bytes = std::vector<std::uint8_t>(memory_bytes);

  explicit Memory(const sc_core::sc_module_name& name) : sc_module(name) {
    socket.register_b_transport(this, &Memory::transport);
  }

  void transport(tlm::tlm_generic_payload& payload, sc_core::sc_time& delay) {
    const std::uint64_t address = payload.get_address();
    const unsigned length = payload.get_data_length();
    if (address >= bytes.size() || length > bytes.size() - address) {
      payload.set_response_status(tlm::TLM_ADDRESS_ERROR_RESPONSE);
      return;
    }
    wait(delay + sc_core::sc_time(30, sc_core::SC_NS));
    delay = sc_core::SC_ZERO_TIME;
    if (payload.is_read()) std::memcpy(payload.get_data_ptr(), &bytes[address], length);
    if (payload.is_write()) std::memcpy(&bytes[address], payload.get_data_ptr(), length);
    payload.set_response_status(tlm::TLM_OK_RESPONSE);
  }
};

struct Router : sc_core::sc_module {
  tlm_utils::multi_passthrough_target_socket<Router> initiators{"initiators"};
  tlm_utils::simple_initiator_socket<Router> memory{"memory"};
  tlm_utils::simple_initiator_socket<Router> device{"device"};

  explicit Router(const sc_core::sc_module_name& name) : sc_module(name) {
    initiators.register_b_transport(this, &Router::transport);
  }

  void transport(int /*initiator*/, tlm::tlm_generic_payload& payload, sc_core::sc_time& delay) {
    const bool to_device = payload.get_address() >= device_base;
    payload.set_address(payload.get_address() - (to_device ? device_base : memory_base));
    (to_device ? device : memory)->b_transport(payload, delay);
  }
};

}  // namespace board
