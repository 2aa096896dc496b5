/* Access to the CPU's control and status registers, by name: FMX_CSR_READ(mcycle). */
#ifndef FMX_CSR_H
#define FMX_CSR_H

#include <stdint.h>

#define FMX_CSR_READ(name)                                 \
  __extension__({                                          \
    uint64_t csr_value;                                    \
    __asm__ volatile("csrr %0, " #name : "=r"(csr_value)); \
    csr_value;                                             \
  })

#define FMX_CSR_CHANGE(instruction, value) \
  __asm__ volatile(instruction ", %0" : : "r"((uint64_t)(value)) : "memory")
#define FMX_CSR_WRITE(name, value) FMX_CSR_CHANGE("csrw " #name, value)
#define FMX_CSR_SET(name, bits) FMX_CSR_CHANGE("csrs " #name, bits)
#define FMX_CSR_CLEAR(name, bits) FMX_CSR_CHANGE("csrc " #name, bits)

static inline uint64_t fmx_cpu_cycles(void) { return FMX_CSR_READ(mcycle); }

#define FMX_MSTATUS_MIE 0x8u
#define FMX_MIE_SOFTWARE 0x8u
#define FMX_MIE_TIMER 0x80u
#define FMX_MIE_EXTERNAL 0x800u

#endif
