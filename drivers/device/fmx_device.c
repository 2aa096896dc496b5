#include "fmx_device_internal.h"
#include "fmx_memory.h"

#define RESET_TIMEOUT_NS UINT64_C(100000000)
#define FIRST_RESET_POLL_NS UINT64_C(100)

static void put_wide(const fmx_port_t* port, uint32_t offset, uint64_t value) {
  fmx_put(port, offset, (uint32_t)value);
  fmx_put(port, offset + 4, (uint32_t)(value >> 32));
}

static fmx_status_t stop_hardware(const fmx_port_t* port) {
  fmx_put(port, FMX_REG_RESET, 1);
  const uint64_t start_ns = port->now_ns(port->context);
  while ((fmx_get(port, FMX_REG_STATUS) & FMX_STATUS_RESETTING) != 0) {
    const uint64_t waited_ns = port->now_ns(port->context) - start_ns;
    if (waited_ns >= RESET_TIMEOUT_NS) return FMX_ERROR_TIMEOUT;
    port->sleep_ns(port->context, FIRST_RESET_POLL_NS + waited_ns);
  }
  return FMX_OK;
}

static fmx_status_t restart_hardware(fmx_device_t* device) {
  const fmx_port_t* port = &device->port;
  const fmx_status_t status = stop_hardware(port);
  if (status != FMX_OK) return status;
  /* The ring goes on where it was, since its slots may hold results that nobody has read yet. */
  device->completed = device->submitted;
  fmx_note_memory(device, FMX_MEMORY_NOTE_KEPT, device->config.memory);
  put_wide(port, FMX_REG_RING_ADDRESS, device->ring.address);
  fmx_put(port, FMX_REG_RING_SLOTS, device->config.ring_slots);
  fmx_put(port, FMX_REG_RING_HEAD, (uint32_t)device->submitted);
  fmx_put(port, FMX_REG_STALL_LIMIT, device->config.stall_limit_cycles);
  fmx_put(port, FMX_REG_INTERRUPT_ENABLE,
          device->config.poll ? 0u : FMX_INTERRUPT_COMPLETED | FMX_INTERRUPT_HALTED);
  return FMX_OK;
}

fmx_status_t fmx_open(fmx_device_t* device, const fmx_port_t* port,
                      const fmx_device_config_t* config) {
  if (device == NULL) return FMX_ERROR_ARGUMENT;
  device->open = false;
  if (config == NULL || fmx_wraps(config->memory) || config->ring_slots > FMX_MAX_RING_SLOTS ||
      (config->ring_slots & (config->ring_slots - 1)) != 0) {
    return FMX_ERROR_ARGUMENT;
  }
  fmx_caps_t caps;
  fmx_status_t status = fmx_probe(port, &caps);
  if (status != FMX_OK) return status;

  *device = (fmx_device_t){.port = *port, .config = *config, .caps = caps, .open = true};
  fmx_device_config_t* own = &device->config;
  if (own->ring_slots == 0) own->ring_slots = FMX_DEFAULT_RING_SLOTS;
  if (own->stall_limit_cycles == 0) own->stall_limit_cycles = FMX_DEFAULT_STALL_LIMIT_CYCLES;
  if (device->port.wait_interrupt == NULL) own->poll = true;

  fmx_note_memory(device, FMX_MEMORY_NOTE_POOL, own->memory);
  status = fmx_alloc(device, own->ring_slots * sizeof(fmx_ring_slot_t), &device->ring);
  if (status == FMX_OK) status = restart_hardware(device);
  device->open = status == FMX_OK;
  return status;
}

fmx_status_t fmx_close(fmx_device_t* device) {
  if (!fmx_enter(device)) return FMX_ERROR_ARGUMENT;
  device->open = false;
  fmx_wake_waiters(device);
  return fmx_leave(device, stop_hardware(&device->port));
}

fmx_status_t fmx_reset_entered(fmx_device_t* device) {
  ++device->health.resets;
  fmx_wake_waiters(device);
  return restart_hardware(device);
}

fmx_status_t fmx_reset(fmx_device_t* device) {
  return fmx_enter(device) ? fmx_leave(device, fmx_reset_entered(device)) : FMX_ERROR_ARGUMENT;
}

const fmx_health_t* fmx_device_health(const fmx_device_t* device) {
  return fmx_is_open(device) ? &device->health : NULL;
}

fmx_status_t fmx_trace_marker(fmx_device_t* device, uint32_t value) {
  if (!fmx_is_open(device)) return FMX_ERROR_ARGUMENT;
  fmx_put(&device->port, FMX_REG_MARKER, value);
  return FMX_OK;
}

void fmx_write_memory_note(const fmx_port_t* port, fmx_memory_note_t note, uint64_t address,
                           uint64_t size_bytes) {
  put_wide(port, FMX_REG_NOTE_ADDRESS, address);
  put_wide(port, FMX_REG_NOTE_BYTES, size_bytes);
  fmx_put(port, FMX_REG_NOTE, note);
}
