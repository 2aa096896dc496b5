#include "faulty_port.h"

static uint32_t faulty_read_register(void* context, uint32_t offset) {
  const faulty_port_t* port = context;
  const uint32_t value = port->real.read_register(port->real.context, offset);
  return offset == port->stuck_register ? port->stuck_value : value;
}

static void faulty_write_register(void* context, uint32_t offset, uint32_t value) {
  const faulty_port_t* port = context;
  port->real.write_register(port->real.context, offset, value);
}

static bool faulty_read_memory(void* context, uint64_t address, void* data, size_t size_bytes) {
  const faulty_port_t* port = context;
  return !port->reads_fail && port->real.read_memory(port->real.context, address, data, size_bytes);
}

static bool faulty_write_memory(void* context, uint64_t address, const void* data,
                                size_t size_bytes) {
  const faulty_port_t* port = context;
  if (port->writes_fail ||
      !port->real.write_memory(port->real.context, address, data, size_bytes)) {
    return false;
  }
  const uint8_t inverted = (uint8_t)~*(const uint8_t*)data;
  return address != port->garbled_address ||
         port->real.write_memory(port->real.context, address, &inverted, 1);
}

static uint64_t faulty_now_ns(void* context) {
  const faulty_port_t* port = context;
  return port->real.now_ns(port->real.context);
}

static void faulty_sleep_ns(void* context, uint64_t duration_ns) {
  const faulty_port_t* port = context;
  port->real.sleep_ns(port->real.context, duration_ns);
}

static bool faulty_wait_interrupt(void* context, uint64_t timeout_ns) {
  const faulty_port_t* port = context;
  return port->real.wait_interrupt(port->real.context, timeout_ns);
}

faulty_port_t* use_faulty_port(suite_t* suite) {
  static faulty_port_t port;
  port = (faulty_port_t){.real = suite->port, .stuck_register = UINT32_MAX};
  suite->port = (fmx_port_t){.context = &port,
                             .read_register = faulty_read_register,
                             .write_register = faulty_write_register,
                             .read_memory = faulty_read_memory,
                             .write_memory = faulty_write_memory,
                             .now_ns = faulty_now_ns,
                             .sleep_ns = faulty_sleep_ns,
                             .wait_interrupt = faulty_wait_interrupt};
  return &port;
}
