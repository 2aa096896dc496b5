/* Prints what the CLINT, the PLIC and the UART do, leaving out anything that depends on speed. */
#include <inttypes.h>
#include <stdio.h>

#include "fmx_board.h"
#include "fmx_csr.h"

#define MSIP FMX_BOARD_REGISTER(uint32_t, FMX_BOARD_CLINT)
#define MTIMECMP FMX_BOARD_REGISTER(uint64_t, FMX_BOARD_CLINT + 0x4000)
#define MTIME FMX_BOARD_REGISTER(uint64_t, FMX_BOARD_CLINT + 0xbff8)
#define PLIC(offset) FMX_BOARD_REGISTER(uint32_t, FMX_BOARD_PLIC + (offset))
#define UART(offset) FMX_BOARD_REGISTER(uint8_t, FMX_BOARD_UART + (offset))
#define SOURCE FMX_BOARD_UART_INTERRUPT

static volatile uint64_t taken;

/* Each entry of the table notes its own number, a hexadecimal digit at a time. */
#define HANDLER(name, digit, quieten)                                  \
  __attribute__((interrupt("machine"), used)) static void name(void) { \
    taken = taken << 4 | (digit);                                      \
    quieten;                                                           \
  }
HANDLER(on_software, 3, MSIP = 0)
HANDLER(on_timer, 7, MTIMECMP = UINT64_MAX)
HANDLER(on_exception, 0xe, FMX_CSR_WRITE(mepc, FMX_CSR_READ(mepc) + 4))

extern char vectors[];
__asm__(
    ".pushsection .text; .option push; .option norvc; .balign 256\n"
    "vectors: j on_exception; nop; nop; j on_software; nop; nop; nop; j on_timer\n"
    ".option pop; .popsection");

static void show_vectored_traps(void) {
  const uint64_t direct = FMX_CSR_READ(mtvec);
  FMX_CSR_WRITE(mtvec, (uintptr_t)vectors | 1);
  __asm__ volatile("ecall");
  FMX_CSR_SET(mie, FMX_MIE_SOFTWARE);
  MSIP = 1;
  while (MSIP != 0) continue;
  MTIMECMP = MTIME + 1000;
  FMX_CSR_SET(mie, FMX_MIE_TIMER);
  while ((taken & 0xf) != 7) continue;
  FMX_CSR_WRITE(mie, 0);
  FMX_CSR_WRITE(mtvec, direct);
  printf("vectors %" PRIx64 "\n", taken);
}

static bool timer_is_pending(void) { return (FMX_CSR_READ(mip) & FMX_MIE_TIMER) != 0; }

static void show_masked_wakeup(void) {
  FMX_CSR_CLEAR(mstatus, FMX_MSTATUS_MIE);
  const uint64_t deadline = MTIME + 20000;
  MTIMECMP = deadline;
  FMX_CSR_WRITE(mie, FMX_MIE_TIMER);
  while (!timer_is_pending()) __asm__ volatile("wfi");
  const bool on_time = FMX_CSR_READ(time) >= deadline;
  MTIMECMP = UINT64_MAX;
  printf("woke on time %d, mip %" PRIx64 "\n", on_time, FMX_CSR_READ(mip));
}

static void show_plic(void) {
  uint64_t seen[8];
  PLIC(4 * SOURCE) = 2;
  PLIC(0x2000) = 1u << SOURCE;
  PLIC(0x200000) = 2;
  UART(1) = 2; /* The transmitter is empty, so it interrupts. */
  seen[0] = PLIC(0x1000);
  seen[1] = FMX_CSR_READ(mip);
  PLIC(0x200000) = 1;
  seen[2] = FMX_CSR_READ(mip);
  seen[3] = PLIC(0x200004);
  seen[4] = FMX_CSR_READ(mip) | PLIC(0x200004);
  seen[5] = UART(2);
  seen[6] = UART(2);
  UART(1) = 0;
  PLIC(0x200004) = SOURCE;
  seen[7] = FMX_CSR_READ(mip) | PLIC(0x1000);
  printf("plic");
  for (int i = 0; i < 8; ++i) printf(" %" PRIx64, seen[i]);
  printf("\n");
}

static void show_uart(void) {
  UART(3) = 0x80;
  UART(0) = 3;
  const int divisor = UART(0) | UART(1) << 8;
  UART(3) = 3;
  UART(2) = 7;
  UART(7) = 0x5a;
  UART(4) = 0x1a;
  UART(0) = 'x';
  while ((UART(5) & 1) == 0) continue;
  const int looped = UART(0), modem = UART(6) & 0xf0;
  UART(4) = 0;
  printf("uart %d %c %x %x %x %x\n", divisor, looped, modem, UART(2), UART(5), UART(7));
}

int main(void) {
  show_vectored_traps();
  show_masked_wakeup();
  show_plic();
  show_uart();
  const uint64_t start = fmx_cpu_cycles();
  while (fmx_cpu_cycles() - start < 10000) continue;
  printf("devices done\n");
  return 0;
}
