/* What the firmware needs from its board. On QEMU the host's files stand in for the sensor and the flash. */
#ifndef BOARD_H
#define BOARD_H

#include "momix.h"

/* cortex_m.c or riscv.c. The timer calls sensor_interrupt once in that many instructions. */
int semihost(int call, const void *argument);
void timer_start(uint32_t instructions);

/* board.c */
void run(void);
int program(int count, char **arguments);
void print(const char *text);
void print_number(const char *before, uint32_t number, const char *after);
void fail(const char *why) __attribute__((noreturn));
void print_memory(void);
uint32_t number(const char *digits);
enum { HOST_OPEN = 1, HOST_WRITE = 5, HOST_READ, HOST_SEEK = 10 };
enum { OPEN_TO_READ = 1, OPEN_TO_UPDATE = 3, OPEN_TO_CREATE = 7 };
int host(int call, uintptr_t a, uintptr_t b, uintptr_t c);

/* sensor.c: each line's first MOMIX_CHANNELS numbers. A field that is no number reads as NaN. */
void recording_open(const char *path);
int recording_read(float *row);
/* Reads up to that many rows of whole counts, as from a FIFO that saturates, and returns their number. */
size_t recording_read_counts(int16_t *counts, size_t rows);
uint32_t recording_unreadable_lines(void);
/* A timer interrupt then puts the rows in a queue. */
void sensor_start(void);
int sensor_take(float *row);
int sensor_ended(void);
uint32_t sensor_lost_rows(void);
void sensor_interrupt(void);

/* storage.c: simulated NOR flash, in a file that is made if need be. */
#define SECTOR 4096u
const momix_flash *storage_open(const char *path);

/* report.c */
void check(momix_status status);
/* Logs each event as `row ROW state STATE`, `row ROW alarm CHANNEL`, `row ROW clear` or `row ROW gap`. */
void print_events(uint32_t row, const momix_monitor_event *events, size_t count);

#endif
