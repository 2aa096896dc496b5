/* The port: all that the driver needs of the system around it. */
#ifndef FMX_PORT_H
#define FMX_PORT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each function gets `context` first. Accesses must reach the device in the order of the calls, so
 * a port holds whatever barriers and cache maintenance its system needs. */
typedef struct fmx_port {
  void* context;

  /* `offset` counts from the start of the register block. */
  uint32_t (*read_register)(void* context, uint32_t offset);
  void (*write_register)(void* context, uint32_t offset, uint32_t value);

  /* `address` is the accelerator's bus address. They return false after a bus error. */
  bool (*read_memory)(void* context, uint64_t address, void* data, size_t size_bytes);
  bool (*write_memory)(void* context, uint64_t address, const void* data, size_t size_bytes);

  uint64_t (*now_ns)(void* context); /* never decreases */
  void (*sleep_ns)(void* context, uint64_t duration_ns);

  /* Sleeps until the interrupt line is high, and returns true; or for `timeout_ns`, which may be 0,
   * and returns false. The line stays high until the driver clears it after this call, so a handler
   * only masks the line and records that it ran. NULL in a port that can only poll. */
  bool (*wait_interrupt)(void* context, uint64_t timeout_ns);
} fmx_port_t;

#endif
