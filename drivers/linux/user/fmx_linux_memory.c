/* Device memory: each allocation is a buffer object, known by where it is mapped. */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "fmx_linux_internal.h"

static void close_handle(fmx_device_t* device, uint32_t handle) {
  (void)fmx_linux_ioctl(device, DRM_IOCTL_GEM_CLOSE, &(struct drm_gem_close){.handle = handle});
}

static fmx_status_t map_buffer(fmx_device_t* device, uint32_t handle, fmx_linux_buffer_t* buffer) {
  struct drm_fusemax_bo_info info = {.handle = handle};
  const fmx_status_t status = fmx_linux_ioctl(device, DRM_IOCTL_FUSEMAX_BO_INFO, &info);
  if (status != FMX_OK) return status;
  void* data = mmap(NULL, info.size_bytes, PROT_READ | PROT_WRITE, MAP_SHARED,
                    fmx_linux_file(device), (off_t)info.mmap_offset);
  if (data == MAP_FAILED) return FMX_ERROR_NO_MEMORY;
  *buffer = (fmx_linux_buffer_t){.mapping = {(uintptr_t)data, info.size_bytes},
                                 .bus_address = info.bus_address,
                                 .handle = handle};
  return FMX_OK;
}

static fmx_status_t add_buffer(fmx_device_t* device, uint32_t handle, fmx_memory_t* memory) {
  fmx_linux_buffer_t* buffer = malloc(sizeof *buffer);
  const fmx_status_t status = buffer ? map_buffer(device, handle, buffer) : FMX_ERROR_NO_MEMORY;
  if (status != FMX_OK) {
    free(buffer);
    close_handle(device, handle);
    return status;
  }
  fmx_linux_state_t* state = fmx_linux_state(device);
  buffer->next = state->buffers;
  state->buffers = buffer;
  *memory = buffer->mapping;
  return FMX_OK;
}

fmx_status_t fmx_alloc(fmx_device_t* device, uint64_t size_bytes, fmx_memory_t* memory) {
  if (memory == NULL || !fmx_enter(device)) return FMX_ERROR_ARGUMENT;
  struct drm_fusemax_bo_create create = {.size_bytes = size_bytes,
                                         .flags = DRM_FUSEMAX_BO_WRITE_FIRST};
  const fmx_status_t status = fmx_linux_ioctl(device, DRM_IOCTL_FUSEMAX_BO_CREATE, &create);
  return fmx_leave(device, status == FMX_OK ? add_buffer(device, create.handle, memory) : status);
}

static void unmap_buffer(fmx_linux_buffer_t** link) {
  fmx_linux_buffer_t* buffer = *link;
  *link = buffer->next;
  munmap((void*)buffer->mapping.address, buffer->mapping.size_bytes);
  free(buffer);
}

fmx_status_t fmx_free(fmx_device_t* device, fmx_memory_t memory) {
  if (!fmx_enter(device)) return FMX_ERROR_ARGUMENT;
  fmx_linux_buffer_t** link = &fmx_linux_state(device)->buffers;
  while (*link != NULL && (*link)->mapping.address != memory.address) link = &(*link)->next;
  if (*link == NULL || (*link)->mapping.size_bytes != memory.size_bytes) {
    return fmx_leave(device, FMX_ERROR_ARGUMENT);
  }
  close_handle(device, (*link)->handle);
  unmap_buffer(link);
  return fmx_leave(device, FMX_OK);
}

void fmx_linux_unmap_all(fmx_linux_state_t* state) {
  while (state->buffers != NULL) unmap_buffer(&state->buffers);
}

const fmx_linux_buffer_t* fmx_linux_buffer_of(const fmx_linux_state_t* state, fmx_memory_t memory) {
  for (const fmx_linux_buffer_t* buffer = state->buffers; buffer != NULL; buffer = buffer->next) {
    const uint64_t offset = memory.address - buffer->mapping.address;
    const uint64_t size_bytes = buffer->mapping.size_bytes;
    if (offset < size_bytes && memory.size_bytes <= size_bytes - offset) return buffer;
  }
  return NULL;
}

fmx_status_t fmx_linux_bus_address(fmx_device_t* device, uint64_t address, uint64_t* bus_address) {
  if (bus_address == NULL || !fmx_enter(device)) return FMX_ERROR_ARGUMENT;
  const fmx_linux_buffer_t* buffer =
      fmx_linux_buffer_of(fmx_linux_state(device), (fmx_memory_t){address, 1});
  if (buffer == NULL) return fmx_leave(device, FMX_ERROR_ARGUMENT);
  *bus_address = buffer->bus_address + (address - buffer->mapping.address);
  return fmx_leave(device, FMX_OK);
}

static bool copy_if_mapped(fmx_linux_state_t* state, fmx_memory_t memory, void* to,
                           const void* from) {
  pthread_mutex_lock(&state->lock);
  const bool is_mapped = fmx_linux_buffer_of(state, memory) != NULL;
  if (is_mapped) memmove(to, from, memory.size_bytes);
  pthread_mutex_unlock(&state->lock);
  return is_mapped;
}

bool fmx_linux_read_memory(void* context, uint64_t address, void* data, size_t size_bytes) {
  return copy_if_mapped(context, (fmx_memory_t){address, size_bytes}, data, (const void*)address);
}

bool fmx_linux_write_memory(void* context, uint64_t address, const void* data, size_t size_bytes) {
  return copy_if_mapped(context, (fmx_memory_t){address, size_bytes}, (void*)address, data);
}
