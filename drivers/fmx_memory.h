/* Device memory: allocation, and copies between it and the host's. */
#ifndef FMX_MEMORY_H
#define FMX_MEMORY_H

#include "fmx_device.h"

#ifdef __cplusplus
extern "C" {
#endif

#define FMX_ALLOCATION_ALIGNMENT 64u

/* Takes the lowest free range. It neither reads nor writes it, so the contents are undefined. */
fmx_status_t fmx_alloc(fmx_device_t* device, uint64_t size_bytes, fmx_memory_t* memory);
/* FMX_ERROR_ARGUMENT unless fmx_alloc() gave exactly this range, and FMX_ERROR_BUSY while a job
 * that has not completed uses it. */
fmx_status_t fmx_free(fmx_device_t* device, fmx_memory_t memory);

/* `memory` may be any range that the port reaches. FMX_ERROR_ARGUMENT if the copy would leave it,
 * and FMX_ERROR_BUS if the port fails. */
fmx_status_t fmx_write(fmx_device_t* device, fmx_memory_t memory, uint64_t offset_bytes,
                       const void* data, size_t size_bytes);
fmx_status_t fmx_read(fmx_device_t* device, fmx_memory_t memory, uint64_t offset_bytes, void* data,
                      size_t size_bytes);

/* fmx_alloc() and fmx_write() in one, such as for a finished stream. */
fmx_status_t fmx_upload(fmx_device_t* device, const void* data, size_t size_bytes,
                        fmx_memory_t* memory);

#ifdef __cplusplus
}
#endif
#endif
