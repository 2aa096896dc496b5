#include "fmx_queue.h"

#include "fmx_device_internal.h"
#include "fmx_memory.h"
#include "fmx_ring.h"

/* Polling backs off, so that a long job costs few polls and ends at most 1/16 late. */
#define FIRST_POLL_NS UINT64_C(200)
#define POLL_BACKOFF 16
/* A wait for the interrupt looks at the ring now and then, in case the interrupt was lost. */
#define FIRST_INTERRUPT_WAIT_NS FMX_MILLISECONDS(1)

static bool job_is_valid(const fmx_device_t* device, const fmx_job_t* job) {
  if (job->stream.size_bytes == 0 || fmx_wraps(job->stream)) return false;
  for (uint32_t index = 0; index < FMX_MAX_REGIONS; ++index) {
    const fmx_region_t* region = &job->regions[index];
    if (fmx_wraps(region->memory)) return false;
    if (region->writable && fmx_overlap(region->memory, device->ring)) return false;
  }
  return true;
}

static fmx_status_t enqueue(fmx_device_t* device, const fmx_job_t* job, fmx_job_id_t* id) {
  if (!device->open || job == NULL || id == NULL || !job_is_valid(device, job)) {
    return FMX_ERROR_ARGUMENT;
  }
  if (job->stream.size_bytes > FMX_MAX_STREAM_BYTES) return FMX_ERROR_LIMIT;
  const fmx_job_id_t next = device->submitted;
  if (device->slot_state[fmx_ring_slot_of(device, next)] != FMX_SLOT_FREE) return FMX_ERROR_BUSY;

  fmx_ring_entry_t entry = {.tag = FMX_ENTRY_TAG(next),
                            .stream = {job->stream.address, job->stream.size_bytes},
                            .watchdog_cycles = job->watchdog_cycles};
  for (uint32_t index = 0; index < FMX_MAX_REGIONS; ++index) {
    const fmx_region_t* region = &job->regions[index];
    entry.regions[index] = (fmx_ring_range_t){region->memory.address, region->memory.size_bytes};
    if (region->writable) entry.writable_regions |= UINT64_C(1) << index;
  }
  /* An earlier user of this memory may have left the very tag that this job will get. */
  const uint64_t no_tag = 0;
  fmx_status_t status = fmx_write(device, device->ring, fmx_ring_completion_offset(device, next),
                                  &no_tag, sizeof no_tag);
  if (status == FMX_OK) {
    status =
        fmx_write(device, device->ring, fmx_ring_entry_offset(device, next), &entry, sizeof entry);
  }
  if (status != FMX_OK) return status;

  device->slot_state[fmx_ring_slot_of(device, next)] = FMX_SLOT_SUBMITTED;
  device->submitted = next + 1;
  fmx_put(&device->port, FMX_REG_RING_TAIL, (uint32_t)device->submitted);
  *id = next;
  return FMX_OK;
}

fmx_status_t fmx_submit(fmx_device_t* device, const fmx_job_t* job, fmx_job_id_t* id) {
  return fmx_enter(device) ? fmx_leave(device, enqueue(device, job, id)) : FMX_ERROR_ARGUMENT;
}

/* Clears the interrupt's causes, and counts an interrupt without one and a cause without one. */
static void acknowledge_interrupt(fmx_device_t* device, bool interrupted) {
  const fmx_port_t* port = &device->port;
  const uint32_t causes = fmx_get(port, FMX_REG_INTERRUPT_STATUS);
  if (causes == 0 && !interrupted) return;
  if (causes == 0) {
    ++device->health.spurious_interrupts;
  } else if (!interrupted && !port->wait_interrupt(port->context, 0)) {
    ++device->health.lost_interrupts;
  }
  fmx_put(port, FMX_REG_INTERRUPT_CLEAR, causes);
}

/* Learns which jobs have ended, and resets a device that has halted. */
static fmx_status_t catch_up(fmx_device_t* device, bool interrupted) {
  if (!device->config.poll) acknowledge_interrupt(device, interrupted);
  const bool halted = (fmx_get(&device->port, FMX_REG_STATUS) & FMX_STATUS_HALTED) != 0;
  fmx_ring_read_head(device);
  if (!halted) return FMX_OK;
  const uint64_t halt_offset =
      fmx_get_wide(&device->port, FMX_REG_HALT_ADDRESS) - device->ring.address;
  /* After a watchdog the halt is at a job that did complete, and the next one is not to blame. */
  const bool blames_next = halt_offset == fmx_ring_entry_offset(device, device->completed) ||
                           halt_offset >= device->ring.size_bytes;
  if (blames_next && device->completed != device->submitted) {
    device->slot_state[fmx_ring_slot_of(device, device->completed)] = FMX_SLOT_BROKEN;
  }
  return fmx_reset_entered(device);
}

/* The completion record up to its counters, which are read straight into the caller's result. */
#define COMPLETION_WORD(field) (offsetof(fmx_completion_t, field) / sizeof(uint64_t))

static fmx_status_t read_result(fmx_device_t* device, fmx_job_id_t id, fmx_job_result_t* result) {
  uint64_t words[COMPLETION_WORD(counters)];
  const uint64_t offset = fmx_ring_completion_offset(device, id);
  const fmx_status_t status = fmx_read(device, device->ring, offset, words, sizeof words);
  if (status != FMX_OK) return status;
  *result = (fmx_job_result_t){.fault = FMX_FAULT_ABORTED};
  if (words[COMPLETION_WORD(tag)] != FMX_COMPLETION_TAG(id)) {
    if (device->slot_state[fmx_ring_slot_of(device, id)] == FMX_SLOT_BROKEN) {
      result->fault = FMX_FAULT_BAD_RING;
      result->fault_address = device->ring.address + fmx_ring_entry_offset(device, id);
    }
    return FMX_OK;
  }
  result->fault = (fmx_fault_code_t)words[COMPLETION_WORD(fault)];
  result->command_offset_bytes = words[COMPLETION_WORD(command_offset_bytes)];
  result->fault_address = words[COMPLETION_WORD(fault_address)];
  const uint64_t depth = words[COMPLETION_WORD(loop_depth)];
  result->loop_depth = (uint32_t)(depth < FMX_MAX_LOOP_DEPTH ? depth : FMX_MAX_LOOP_DEPTH);
  for (uint32_t level = 0; level < result->loop_depth; ++level) {
    result->loop_indices[level] = words[COMPLETION_WORD(loop_indices) + level];
  }
  return fmx_counters_read(device, device->ring, offset + sizeof words, 0, &result->counters);
}

static fmx_status_t collect(fmx_device_t* device, fmx_job_id_t id, bool interrupted,
                            fmx_job_result_t* result) {
  if (!fmx_is_open(device) || id >= device->submitted ||
      device->submitted - id > device->config.ring_slots ||
      device->slot_state[fmx_ring_slot_of(device, id)] == FMX_SLOT_FREE) {
    return FMX_ERROR_ARGUMENT;
  }
  fmx_status_t status = catch_up(device, interrupted);
  if (status != FMX_OK) return status;
  if (id >= device->completed) return FMX_ERROR_BUSY;
  /* The job may have ended since the causes were read, and must not leave the line high. */
  if (!device->config.poll && device->completed == device->submitted) {
    acknowledge_interrupt(device, false);
  }

  fmx_job_result_t unwanted;
  if (result == NULL) result = &unwanted;
  status = read_result(device, id, result);
  if (status != FMX_OK) return status;
  device->slot_state[fmx_ring_slot_of(device, id)] = FMX_SLOT_FREE;
  fmx_wake_waiters(device);
  if (result->fault == FMX_FAULT_NONE) return FMX_OK;
  return result->fault == FMX_FAULT_ABORTED ? FMX_ERROR_ABORTED : FMX_ERROR_FAULT;
}

fmx_status_t fmx_poll(fmx_device_t* device, fmx_job_id_t id, fmx_job_result_t* result) {
  if (!fmx_enter(device)) return FMX_ERROR_ARGUMENT;
  return fmx_leave(device, collect(device, id, false, result));
}

/* Lets time pass, but no more than `left_ns`. Returns whether the interrupt has come. */
static bool pause_for_device(const fmx_device_t* device, uint64_t waited_ns, uint64_t left_ns) {
  const fmx_port_t* port = &device->port;
  const bool polls = device->config.poll;
  const uint64_t wanted_ns =
      polls ? FIRST_POLL_NS + waited_ns / POLL_BACKOFF : FIRST_INTERRUPT_WAIT_NS + waited_ns;
  const uint64_t pause_ns = wanted_ns < left_ns ? wanted_ns : left_ns;
  if (fmx_is_shared(device)) {
    port->sharing.wait(port->sharing.context, pause_ns);
    /* Another task may have answered the interrupt that woke this one. */
    return !polls && port->wait_interrupt(port->context, 0);
  }
  if (!polls) return port->wait_interrupt(port->context, pause_ns);
  port->sleep_ns(port->context, pause_ns);
  return false;
}

static uint64_t now_ns(const fmx_device_t* device) {
  return device->port.now_ns(device->port.context);
}

static fmx_status_t wait_for_job(fmx_device_t* device, fmx_job_id_t id, uint64_t timeout_ns,
                                 fmx_job_result_t* result) {
  const uint64_t start_ns = now_ns(device);
  bool interrupted = false;
  for (;;) {
    /* The clock is read first, so that a job which ends in time is never called late. */
    const uint64_t waited_ns = now_ns(device) - start_ns;
    const fmx_status_t status = collect(device, id, interrupted, result);
    if (status != FMX_ERROR_BUSY) return status;
    if (waited_ns >= timeout_ns) {
      ++device->health.timeouts;
      return FMX_ERROR_TIMEOUT;
    }
    interrupted = pause_for_device(device, waited_ns, timeout_ns - waited_ns);
  }
}

fmx_status_t fmx_wait(fmx_device_t* device, fmx_job_id_t id, uint64_t timeout_ns,
                      fmx_job_result_t* result) {
  if (!fmx_enter(device)) return FMX_ERROR_ARGUMENT;
  return fmx_leave(device, wait_for_job(device, id, timeout_ns, result));
}

fmx_status_t fmx_submit_in_turn(fmx_device_t* device, const fmx_job_t* job, uint64_t timeout_ns,
                                fmx_job_id_t* id) {
  if (!fmx_enter(device)) return FMX_ERROR_ARGUMENT;
  const uint64_t start_ns = now_ns(device);
  fmx_status_t status = enqueue(device, job, id);
  for (uint64_t waited_ns = 0; status == FMX_ERROR_BUSY && waited_ns < timeout_ns;
       waited_ns = now_ns(device) - start_ns) {
    const bool interrupted = pause_for_device(device, waited_ns, timeout_ns - waited_ns);
    /* An interrupt that nobody answers would end every pause at once. */
    status = interrupted && device->open ? catch_up(device, true) : FMX_OK;
    if (status == FMX_OK) status = enqueue(device, job, id);
  }
  return fmx_leave(device, status);
}
