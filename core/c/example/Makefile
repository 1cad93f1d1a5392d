# Builds the examples from the prebuilt package, with no Rust, and runs them under QEMU:
#   make run PROCESSOR=cortex-m33 PROGRAM=two ARGUMENTS="rows.csv 12000"
# SIZES takes flags such as -DMOMIX_CHANNELS=6, and `watcher` needs MODEL=model.momix.
PACKAGE = ../..
PROCESSOR ?= cortex-m4
PROGRAM ?= two
BUILD ?= build/$(PROCESSOR)

CC = arm-none-eabi-gcc
start = cortex_m.c
libc = --specs=nano.specs
ifeq ($(PROCESSOR),cortex-m0plus)
    flags = -mcpu=cortex-m0plus
    archive = cortex-m0plus
    machine = mps2-an385
else ifeq ($(PROCESSOR),cortex-m4)
    flags = -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard
    archive = cortex-m4/fpv4-sp-d16-hard
    machine = mps2-an386
else ifeq ($(PROCESSOR),cortex-m4-softfp)
    flags = -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=softfp
    archive = cortex-m4/fpv4-sp-d16-softfp
    machine = mps2-an386
else ifeq ($(PROCESSOR),cortex-m33)
    flags = -mcpu=cortex-m33 -mfpu=fpv5-sp-d16 -mfloat-abi=hard
    archive = cortex-m33/fpv5-sp-d16-hard
    machine = mps2-an505
    memory = -Wl,--defsym=flash_origin=0x10000000,--defsym=ram_origin=0x38000000
else ifeq ($(PROCESSOR),rv32imc)
    CC = riscv64-unknown-elf-gcc
    start = riscv.c
    libc = --specs=picolibc.specs
    flags = -march=rv32imac -mabi=ilp32
    archive = rv32imc
    machine = virt
    memory = -Wl,--defsym=flash_origin=0x80000000,--defsym=ram_origin=0x80100000
else
    $(error PROCESSOR must be cortex-m0plus, cortex-m4, cortex-m4-softfp, cortex-m33 or rv32imc)
endif

CFLAGS = $(flags) $(libc) $(SIZES) -std=c99 -Os -ffunction-sections -fdata-sections -Wall -Wextra -Wconversion -Werror
LDFLAGS = -nostartfiles -Wl,--gc-sections,-z,noexecstack $(memory) -Tlink.ld
board = board.c report.c sensor.c storage.c $(start)

# These are quick, and are always made again, so that they follow SIZES and MODEL.
.PHONY: $(BUILD)/$(PROGRAM) run
$(BUILD)/$(PROGRAM):
	mkdir -p $(BUILD)
	$(if $(MODEL),python3 $(PACKAGE)/extras/model_image.py $(MODEL) $(BUILD)/model_image.h)
	$(CC) $(CFLAGS) -I$(PACKAGE)/src -I$(BUILD) $(PROGRAM).c $(board) $(LDFLAGS) -L$(PACKAGE)/src/$(archive) -lmomix $(LDLIBS) -o $@

run: $(BUILD)/$(PROGRAM)
	./emulate $(machine) $< $(ARGUMENTS)
