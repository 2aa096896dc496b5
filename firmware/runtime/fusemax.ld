/* The firmware takes the start of DRAM: its image, the heap, a guard, and the stack. The driver
 * allocates from the rest. Change a size with, say, -Wl,--defsym=__firmware_size=256M. */
ENTRY(_start)

PROVIDE(__firmware_size = 64M);
PROVIDE(__stack_size = 1M);
/* The default dram.size. It costs the simulator nothing until it is touched. */
PROVIDE(__device_memory_size = (1 << 50) - __firmware_size);

PHDRS {
  text PT_LOAD FLAGS(5);
  data PT_LOAD FLAGS(6);
  tls PT_TLS;
}

SECTIONS {
  . = 0x80000000;
  __firmware_start = .;

  .text : {
    KEEP(*(.text.start))
    *(.text .text.*)
  } :text

  .rodata : {
    *(.rodata .rodata.* .srodata .srodata.*)
    . = ALIGN(8);
    __preinit_array_start = .;
    KEEP(*(.preinit_array))
    __preinit_array_end = .;
    __init_array_start = .;
    KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*) .init_array))
    __init_array_end = .;
    __fini_array_start = .;
    KEEP(*(SORT_BY_INIT_PRIORITY(.fini_array.*) .fini_array))
    __fini_array_end = .;
  } :text

  /* The simulator is faster when no page holds both code and data. */
  .data : ALIGN(4096) {
    *(.data .data.*)
    __global_pointer$ = . + 0x800;
    *(.sdata .sdata.*)
  } :data

  /* The one thread uses the thread-local template in place. */
  .tdata : ALIGN(64) {
    *(.tdata .tdata.*)
  } :data :tls
  .tbss : {
    *(.tbss .tbss.* .tcommon)
  } :data :tls
  __tls_base = SIZEOF(.tdata) > 0 ? ADDR(.tdata) : ADDR(.tbss);
  __bss_start = ADDR(.tbss);

  /* .tbss takes no room of its own, so .bss steps over it. */
  .bss ADDR(.tbss) + SIZEOF(.tbss) (NOLOAD) : {
    *(.sbss .sbss.* .bss .bss.* COMMON)
    . = ALIGN(16);
    __bss_end = .;
  } :data

  __device_memory_start = __firmware_start + __firmware_size;
  __stack_top = __device_memory_start;
  __stack_bottom = __stack_top - __stack_size;
  __heap_start = __bss_end;
  __heap_end = __stack_bottom - 256K;
  ASSERT(__heap_start <= __heap_end, "the firmware is too large: raise __firmware_size")
}
