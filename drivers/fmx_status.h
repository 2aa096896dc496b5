/* What a driver call returns. Values never change; new ones are added at the end. */
#ifndef FMX_STATUS_H
#define FMX_STATUS_H

#ifdef __cplusplus
extern "C" {
#endif

/* X(name, value, text) */
#define FMX_STATUSES(X)                                                     \
  X(OK, 0, "success")                                                       \
  X(ERROR_ARGUMENT, 1, "an argument is not valid")                          \
  X(ERROR_NO_DEVICE, 2, "no FuseMax device answers")                        \
  X(ERROR_UNSUPPORTED, 3, "the hardware lacks a feature")                   \
  X(ERROR_NO_MEMORY, 4, "out of device memory")                             \
  X(ERROR_STREAM_FULL, 5, "the stream does not fit the memory given to it") \
  X(ERROR_NO_FIT, 6, "the tiles do not fit the on-chip memory")             \
  X(ERROR_LIMIT, 7, "a limit of the stream format is exceeded")             \
  X(ERROR_BUSY, 8, "the ring is full, or the job is still running")         \
  X(ERROR_TIMEOUT, 9, "the wait timed out")                                 \
  X(ERROR_FAULT, 10, "the job ended with a device fault")                   \
  X(ERROR_ABORTED, 11, "the job was aborted by a reset")                    \
  X(ERROR_BUS, 12, "the host could not reach device memory")

typedef enum fmx_status {
#define FMX_X(name, value, text) FMX_##name = (value),
  FMX_STATUSES(FMX_X)
#undef FMX_X
} fmx_status_t;

const char* fmx_status_text(fmx_status_t status);

#ifdef __cplusplus
}
#endif
#endif
