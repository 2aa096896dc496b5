/* Moves to the trap stack, saves what a C function may change, and calls fmx_board_trap() with the
 * saved a0. Traps do not nest. */
#define FRAME_BYTES 304
#define FCSR_SLOT 288
#define TRAP_STACK_BYTES 16384

  .macro each_saved_register integer, float
  .set slot, 0
  .irp reg, a0, a1, a2, a3, a4, a5, a6, a7, t0, t1, t2, t3, t4, t5, t6, ra
  \integer \reg, slot(sp)
  .set slot, slot + 8
  .endr
  .irp reg, fa0, fa1, fa2, fa3, fa4, fa5, fa6, fa7
  \float \reg, slot(sp)
  .set slot, slot + 8
  .endr
  .irp reg, ft0, ft1, ft2, ft3, ft4, ft5, ft6, ft7, ft8, ft9, ft10, ft11
  \float \reg, slot(sp)
  .set slot, slot + 8
  .endr
  .endm

  .text
  .balign 4
  .globl fmx_board_trap_entry
  .type fmx_board_trap_entry, @function
fmx_board_trap_entry:
  .cfi_startproc
  .cfi_undefined ra
  csrrw sp, mscratch, sp
  addi sp, sp, -FRAME_BYTES
  each_saved_register sd, fsd
  frcsr t0
  sd t0, FCSR_SLOT(sp)

  mv a0, sp
  call fmx_board_trap

  ld t0, FCSR_SLOT(sp)
  fscsr t0
  each_saved_register ld, fld
  addi sp, sp, FRAME_BYTES
  csrrw sp, mscratch, sp
  mret
  .cfi_endproc
  .size fmx_board_trap_entry, . - fmx_board_trap_entry

  .bss
  .balign 16
  .skip TRAP_STACK_BYTES
  .globl fmx_board_trap_stack_top
fmx_board_trap_stack_top:
