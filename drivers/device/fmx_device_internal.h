/* What the files of the device layer share. No part of the driver's interface.
 * Calls go one way: run, queue, device, probe, memory, ring, transfer, lock. */
#ifndef FMX_DEVICE_INTERNAL_H
#define FMX_DEVICE_INTERNAL_H

#include "fmx_device.h"
#include "fmx_queue.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The driver writes the ring in the host's byte order, which must be little-endian"
#endif

typedef enum fmx_slot_state {
  FMX_SLOT_FREE,
  FMX_SLOT_SUBMITTED,
  FMX_SLOT_BROKEN /* the device halted at this job, and may have written no completion */
} fmx_slot_state_t;

static inline bool fmx_is_open(const fmx_device_t* device) {
  return device != NULL && device->open;
}

static inline bool fmx_is_shared(const fmx_device_t* device) {
  return device->port.sharing.lock != NULL;
}

/* Takes the lock of an open device. Returns false, without it, for any other. */
bool fmx_enter(const fmx_device_t* device);
/* Gives up the lock, and returns `status`. */
fmx_status_t fmx_leave(const fmx_device_t* device, fmx_status_t status);
/* Under the lock: has the tasks that wait look again. */
void fmx_wake_waiters(const fmx_device_t* device);

/* fmx_submit() for a shared device, waiting up to `timeout_ns` for a slot. */
fmx_status_t fmx_submit_in_turn(fmx_device_t* device, const fmx_job_t* job, uint64_t timeout_ns,
                                fmx_job_id_t* id);
/* fmx_reset(), under the lock. */
fmx_status_t fmx_reset_entered(fmx_device_t* device);

static inline void fmx_note_memory(const fmx_device_t* device, fmx_memory_note_t note,
                                   fmx_memory_t memory) {
  const fmx_memory_hook_t* hook = &device->port.memory_hook;
  if (hook->note != NULL) hook->note(hook->context, note, memory.address, memory.size_bytes);
}

static inline uint32_t fmx_get(const fmx_port_t* port, uint32_t offset) {
  return port->read_register(port->context, offset);
}

static inline void fmx_put(const fmx_port_t* port, uint32_t offset, uint32_t value) {
  port->write_register(port->context, offset, value);
}

/* Only for a register that cannot change between its halves. */
static inline uint64_t fmx_get_wide(const fmx_port_t* port, uint32_t offset) {
  const uint64_t low = fmx_get(port, offset);
  return (uint64_t)fmx_get(port, offset + 4) << 32 | low;
}

static inline bool fmx_wraps(fmx_memory_t memory) {
  return memory.size_bytes > UINT64_MAX - memory.address;
}

static inline bool fmx_overlap(fmx_memory_t a, fmx_memory_t b) {
  return a.size_bytes != 0 && b.size_bytes != 0 && a.address < b.address + b.size_bytes &&
         b.address < a.address + a.size_bytes;
}

#endif
