/* Give the linker another board's addresses with --defsym, before this file. */
MEMORY
{
  FLASH : ORIGIN = DEFINED(flash_origin) ? flash_origin : 0x00000000, LENGTH = 512K
  RAM   : ORIGIN = DEFINED(ram_origin) ? ram_origin : 0x20000000, LENGTH = 256K
}
ENTRY(reset)
SECTIONS
{
  .text : { KEEP(*(.vectors)) *(.text*) *(.rodata* .srodata*) } > FLASH
  .data : ALIGN(4) { data_start = .; *(.data* .sdata*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
  data_source = LOADADDR(.data);
  .bss (NOLOAD) : { *(.bss* .sbss*) *(COMMON) . = ALIGN(4); bss_end = .; } > RAM
  flash_start = ORIGIN(FLASH);
  stack_top = ORIGIN(RAM) + LENGTH(RAM);
  /DISCARD/ : { *(.ARM.exidx*) *(.ARM.extab*) *(.eh_frame*) }
}
