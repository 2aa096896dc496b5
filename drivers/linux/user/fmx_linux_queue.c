/* Jobs, through the kernel's queue. */
#include <string.h>

#include "fmx_linux_internal.h"

#define FULL_QUEUE_PAUSE_NS FMX_MICROSECONDS(100)

static bool find_range(const fmx_device_t* device, fmx_memory_t memory, bool writable,
                       struct drm_fusemax_range* range) {
  const fmx_linux_buffer_t* buffer = fmx_linux_buffer_of(fmx_linux_state(device), memory);
  if (buffer == NULL) return false;
  *range = (struct drm_fusemax_range){buffer->handle, writable ? DRM_FUSEMAX_RANGE_WRITABLE : 0,
                                      memory.address - buffer->mapping.address, memory.size_bytes};
  return true;
}

static fmx_status_t submit_entered(fmx_device_t* device, const fmx_job_t* job, fmx_job_id_t* id) {
  struct drm_fusemax_range regions[FMX_MAX_REGIONS] = {0};
  struct drm_fusemax_submit submit = {.regions = (uintptr_t)regions,
                                      .region_count = FMX_MAX_REGIONS,
                                      .watchdog_cycles = job->watchdog_cycles};
  if (!find_range(device, job->stream, false, &submit.stream)) return FMX_ERROR_ARGUMENT;
  for (uint32_t index = 0; index < FMX_MAX_REGIONS; ++index) {
    const fmx_region_t* region = &job->regions[index];
    if (region->memory.size_bytes == 0) continue;
    if (!find_range(device, region->memory, region->writable, &regions[index])) {
      return FMX_ERROR_ARGUMENT;
    }
  }
  const fmx_status_t status = fmx_linux_ioctl(device, DRM_IOCTL_FUSEMAX_SUBMIT, &submit);
  if (status == FMX_OK) *id = submit.job_id;
  return status;
}

fmx_status_t fmx_submit(fmx_device_t* device, const fmx_job_t* job, fmx_job_id_t* id) {
  if (job == NULL || id == NULL || !fmx_enter(device)) return FMX_ERROR_ARGUMENT;
  return fmx_leave(device, submit_entered(device, job, id));
}

fmx_status_t fmx_submit_in_turn(fmx_device_t* device, const fmx_job_t* job, uint64_t timeout_ns,
                                fmx_job_id_t* id) {
  const uint64_t start_ns = fmx_linux_now_ns(NULL);
  for (;;) {
    const uint64_t waited_ns = fmx_linux_now_ns(NULL) - start_ns;
    const fmx_status_t status = fmx_submit(device, job, id);
    if (status != FMX_ERROR_BUSY || waited_ns >= timeout_ns) return status;
    fmx_linux_sleep_ns(NULL, FULL_QUEUE_PAUSE_NS + waited_ns / 16);
  }
}

static fmx_status_t wait_until(fmx_device_t* device, fmx_job_id_t id, int64_t deadline_ns,
                               fmx_job_result_t* result) {
  struct drm_fusemax_result ended = {0};
  struct drm_fusemax_wait wait = {
      .job_id = id, .deadline_ns = deadline_ns, .result = (uintptr_t)&ended};
  const fmx_status_t status = fmx_linux_ioctl(device, DRM_IOCTL_FUSEMAX_WAIT, &wait);
  if (status != FMX_OK) return status;
  if (result != NULL) {
    *result = (fmx_job_result_t){.fault = (fmx_fault_code_t)ended.fault,
                                 .command_offset_bytes = ended.command_offset_bytes,
                                 .fault_address = ended.fault_address,
                                 .loop_depth = ended.loop_depth};
    memcpy(result->loop_indices, ended.loop_indices, sizeof result->loop_indices);
    memcpy(result->counters.values, ended.counters, sizeof result->counters.values);
  }
  if (ended.fault == FMX_FAULT_NONE) return FMX_OK;
  return ended.fault == FMX_FAULT_ABORTED ? FMX_ERROR_ABORTED : FMX_ERROR_FAULT;
}

fmx_status_t fmx_poll(fmx_device_t* device, fmx_job_id_t id, fmx_job_result_t* result) {
  const fmx_status_t status = wait_until(device, id, 0, result);
  return status == FMX_ERROR_TIMEOUT ? FMX_ERROR_BUSY : status;
}

fmx_status_t fmx_wait(fmx_device_t* device, fmx_job_id_t id, uint64_t timeout_ns,
                      fmx_job_result_t* result) {
  const uint64_t now_ns = fmx_linux_now_ns(NULL);
  const bool is_endless = timeout_ns > INT64_MAX - now_ns;
  return wait_until(device, id, is_endless ? INT64_MAX : (int64_t)(now_ns + timeout_ns), result);
}

fmx_status_t fmx_reset(fmx_device_t* device) {
  return fmx_linux_ioctl(device, DRM_IOCTL_FUSEMAX_CANCEL, &(struct drm_fusemax_cancel){0});
}
