/* What the firmware needs from its board. On QEMU the host's files stand in for the sensor and the flash. */
#ifndef BOARD_H
#define BOARD_H

#include "momix.h"

/* board.c */
int program(int count, char **arguments);
void print(const char *text);
void print_number(const char *before, uint32_t number, const char *after);
void fail(const char *why) __attribute__((noreturn));
void print_memory(void);
enum { HOST_OPEN = 1, HOST_WRITE = 5, HOST_READ, HOST_SEEK = 10 };
int host(int call, uintptr_t a, uintptr_t b, uintptr_t c);

/* sensor.c: each line's first MOMIX_CHANNELS numbers. A field that is no number reads as NaN. */
void recording_open(const char *path);
int recording_read(float *row);
uint32_t recording_unreadable_lines(void);
/* A timer interrupt then puts the rows in a queue. */
void sensor_start(void);
int sensor_take(float *row);
int sensor_ended(void);
uint32_t sensor_lost_rows(void);
void sensor_interrupt(void);

/* storage.c: simulated NOR flash, in a file that is made if need be. */
const momix_flash *storage_open(const char *path);

#endif
