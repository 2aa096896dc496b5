/* Calls that are made of other calls. They stand apart from those, so that none is inlined and a
 * breakpoint on one still stops, and so that they serve Linux's user space too. */
#include "fmx_device_internal.h"
#include "fmx_memory.h"
#include "fmx_queue.h"

fmx_status_t fmx_run(fmx_device_t* device, const fmx_job_t* job, uint64_t timeout_ns,
                     fmx_job_result_t* result) {
  fmx_job_id_t id = 0;
  fmx_status_t status = fmx_submit(device, job, &id);
  /* The next slot may hold another task's job, which only that task can collect. */
  if (status == FMX_ERROR_BUSY && fmx_is_shared(device)) {
    status = fmx_submit_in_turn(device, job, timeout_ns, &id);
  }
  if (status != FMX_OK) return status;
  status = fmx_wait(device, id, timeout_ns, result);
  if (status != FMX_ERROR_TIMEOUT) return status;
  status = fmx_reset(device);
  if (status != FMX_OK) return status;
  /* The job may have ended just before the reset. */
  status = fmx_poll(device, id, result);
  return status == FMX_ERROR_ABORTED ? FMX_ERROR_TIMEOUT : status;
}

fmx_status_t fmx_upload(fmx_device_t* device, const void* data, size_t size_bytes,
                        fmx_memory_t* memory) {
  fmx_status_t status = fmx_alloc(device, size_bytes, memory);
  if (status != FMX_OK) return status;
  status = fmx_write(device, *memory, 0, data, size_bytes);
  if (status != FMX_OK) (void)fmx_free(device, *memory);
  return status;
}
