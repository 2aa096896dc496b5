#include "fusemax/models/accelerator/dram_port.hpp"

namespace fusemax {

std::optional<MemoryFault> DramPort::read(std::uint64_t address, void* data,
                                          std::size_t size_bytes) {
  sc_core::sc_time delay;
  if (injector_.first_fault(address, size_bytes, false) ||
      socket.read(address, data, size_bytes, delay) != tlm::TLM_OK_RESPONSE) {
    return locate_failure(address, size_bytes, false);
  }
  injector_.corrupt(address, {static_cast<std::uint8_t*>(data), size_bytes});
  return std::nullopt;
}

std::optional<MemoryFault> DramPort::write(std::uint64_t address, const void* data,
                                           std::size_t size_bytes) {
  sc_core::sc_time delay;
  if (injector_.first_fault(address, size_bytes, true) ||
      socket.write(address, data, size_bytes, delay) != tlm::TLM_OK_RESPONSE) {
    return locate_failure(address, size_bytes, true);
  }
  return std::nullopt;
}

MemoryFault DramPort::locate_failure(std::uint64_t address, std::uint64_t size_bytes,
                                     bool is_write) {
  return probe(address, size_bytes, is_write).value_or(MemoryFault{FMX_FAULT_BUS_ERROR, address});
}

bool DramPort::answers(std::uint64_t address) {
  std::uint8_t byte = 0;
  sc_core::sc_time delay;
  return socket.read(address, &byte, 1, delay) == tlm::TLM_OK_RESPONSE;
}

std::optional<MemoryFault> DramPort::probe(std::uint64_t address, std::uint64_t size_bytes,
                                           bool is_write) {
  const auto injected = injector_.first_fault(address, size_bytes, is_write);
  if (injected) size_bytes = injected->address - address;
  if (size_bytes == 0) return injected;
  if (!answers(address)) return MemoryFault{FMX_FAULT_BUS_ERROR, address};
  std::uint64_t good = address;
  std::uint64_t bad = address + size_bytes - 1;
  if (answers(bad)) return injected;
  while (bad - good > 1) {
    const std::uint64_t middle = good + (bad - good) / 2;
    (answers(middle) ? good : bad) = middle;
  }
  return MemoryFault{FMX_FAULT_BUS_ERROR, bad};
}

std::uint8_t* DramPort::direct(std::uint64_t address, std::uint64_t size_bytes, bool is_write) {
  if (injector_.touches(address, size_bytes)) return nullptr;
  return socket.direct(address, size_bytes,
                       is_write ? tlm::TLM_WRITE_COMMAND : tlm::TLM_READ_COMMAND);
}

}  // namespace fusemax
