#include "fmx_memory.h"

#include "fmx_device_internal.h"
#include "fmx_ring.h"

static fmx_status_t take_lowest_range(fmx_device_t* device, uint64_t size_bytes,
                                      fmx_memory_t* memory) {
  const uint32_t count = device->allocation_count;
  if (count == FMX_MAX_ALLOCATIONS) return FMX_ERROR_NO_MEMORY;
  fmx_memory_t* taken = device->allocations;
  const fmx_memory_t pool = device->config.memory;

  for (uint32_t next = 0; next <= count; ++next) {
    const uint64_t start =
        next == 0 ? pool.address : taken[next - 1].address + taken[next - 1].size_bytes;
    const uint64_t end = next == count ? pool.address + pool.size_bytes : taken[next].address;
    const uint64_t padding = (0 - start) % FMX_ALLOCATION_ALIGNMENT;
    if (end - start < padding || end - start - padding < size_bytes) continue;
    for (uint32_t later = count; later > next; --later) taken[later] = taken[later - 1];
    taken[next] = (fmx_memory_t){start + padding, size_bytes};
    ++device->allocation_count;
    *memory = taken[next];
    fmx_note_memory(device, FMX_MEMORY_NOTE_ALLOCATED, *memory);
    return FMX_OK;
  }
  return FMX_ERROR_NO_MEMORY;
}

fmx_status_t fmx_alloc(fmx_device_t* device, uint64_t size_bytes, fmx_memory_t* memory) {
  if (size_bytes == 0 || memory == NULL || !fmx_enter(device)) return FMX_ERROR_ARGUMENT;
  return fmx_leave(device, take_lowest_range(device, size_bytes, memory));
}

static void forget_allocation(fmx_device_t* device, uint32_t index) {
  --device->allocation_count;
  for (; index < device->allocation_count; ++index) {
    device->allocations[index] = device->allocations[index + 1];
  }
}

static fmx_status_t return_range(fmx_device_t* device, fmx_memory_t memory) {
  if (memory.address == device->ring.address) return FMX_ERROR_ARGUMENT;
  for (uint32_t index = 0; index < device->allocation_count; ++index) {
    const fmx_memory_t taken = device->allocations[index];
    if (taken.address != memory.address || taken.size_bytes != memory.size_bytes) continue;
    if (fmx_ring_uses(device, memory)) return FMX_ERROR_BUSY;
    forget_allocation(device, index);
    fmx_note_memory(device, FMX_MEMORY_NOTE_FREED, memory);
    return FMX_OK;
  }
  return FMX_ERROR_ARGUMENT;
}

fmx_status_t fmx_free(fmx_device_t* device, fmx_memory_t memory) {
  return fmx_enter(device) ? fmx_leave(device, return_range(device, memory)) : FMX_ERROR_ARGUMENT;
}
