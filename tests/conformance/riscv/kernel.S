// A small kernel for the SBI, linked at the top of the address space as Linux is. It turns paging
// on, sleeps until a timer and a key have interrupted it, and prints what it saw.
  .option norelax
  .globl _start
_start:
  lw s1, 0(a1)
  // The last gigapage is DRAM, and the one before it holds the devices.
  lla t0, root + 8 * 510
  li t1, 0xc7
  sd t1, 0(t0)
  li t1, 0x80000000 >> 2 | 0xcf
  sd t1, 8(t0)
  ld t1, paged_address
  csrw stvec, t1
  srli t0, t0, 12
  li t1, 8 << 60
  or t0, t0, t1
  csrw satp, t0

  .balign 4
paged:
  li t0, 0xffffffffedfe0dd0  // The device tree's magic number.
  bne s1, t0, power_off
  lla t0, on_interrupt
  csrw stvec, t0
  rdtime a0
  addi a0, a0, 1000
  li a7, 0  // Set the timer.
  ecall
  li s2, 1 << 5
  call sleep

  li s3, 0xffffffff8c000000  // The PLIC.
  li s4, 0xffffffff90000000  // The UART.
  li t0, 1
  sw t0, 4 * 10(s3)
  sb t0, 1(s4)
  li t0, 1 << 10
  li t1, 0x2080
  add t1, t1, s3
  sw t0, 0(t1)
  li s5, 0xffffffff8c201000  // Context 1.
  sw zero, 0(s5)
  li s2, 1 << 9
  call sleep
  lw t0, 4(s5)
  addi t0, t0, 'a'
  sb t0, source, t1
  lbu t0, 0(s4)
  sb t0, key, t1

  .globl report
report:
  lla a1, message
  li a0, 4  // Semihosting's SYS_WRITE0.
  .balign 16
  .option push
  .option norvc
  slli x0, x0, 31
  ebreak
  srai x0, x0, 7
  .option pop
power_off:
  li a7, 0x53525354
  li a6, 0
  li a0, RESET_TYPE
  li a1, 0
  ecall

sleep:
  csrw sie, s2
  wfi
  csrsi sstatus, 2
  csrci sstatus, 2
  csrr t0, sie
  bnez t0, sleep
  ret

  .balign 4
on_interrupt:
  csrw sie, zero
  sret

  .data
paged_address:
  .dword paged
message:
  .ascii "source "
source:
  .ascii "?, key "
key:
  .string "?\n"
  .balign 4096
root:
  .zero 4096
