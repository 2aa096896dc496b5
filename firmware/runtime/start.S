/* The entry point: sets up what C needs, and calls fmx_board_start(). */
#define MSTATUS_FS_INITIAL 0x2000
#define PMP_LOCKED_RANGE_IN_ENTRY_1 0x8800

  .section .text.start, "ax"
  .globl _start
  .type _start, @function
_start:
  .cfi_startproc
  .cfi_undefined ra /* A backtrace ends here. */
  .option push
  .option norelax
  la gp, __global_pointer$
  .option pop
  la sp, __stack_top
  la tp, __tls_base
  la t0, fmx_board_trap_stack_top
  csrw mscratch, t0
  la t0, fmx_board_trap_entry
  csrw mtvec, t0
  li t0, MSTATUS_FS_INITIAL
  csrw mstatus, t0
  csrw mie, zero
  csrw fcsr, zero

  /* A stack overflow faults in the gap between the heap and the stack. */
  la t0, __heap_end
  srli t0, t0, 2
  csrw pmpaddr0, t0
  la t0, __stack_bottom
  srli t0, t0, 2
  csrw pmpaddr1, t0
  li t0, PMP_LOCKED_RANGE_IN_ENTRY_1
  csrw pmpcfg0, t0

  la a0, __bss_start
  li a1, 0
  la a2, __bss_end
  sub a2, a2, a0
  call memset
  call fmx_board_start
  .cfi_endproc
  .size _start, . - _start

  /* As a word in memory, because the value is too large for an address relative to pc. */
  .section .rodata
  .balign 8
  .globl fmx_board_device_memory_bytes
fmx_board_device_memory_bytes:
  .dword __device_memory_size
