/* A timer interrupt that puts rows in a queue. On a board it would read a sensor, not a recording. */
#include <math.h>
#include <string.h>

#include "board.h"

/* Without an FPU, or with more channels, a row takes longer. */
#if defined __ARM_FP && MOMIX_CHANNELS <= 3
#define ROWS_A_SECOND 3200u
#else
#define ROWS_A_SECOND 400u
#endif
#define INSTRUCTIONS_A_SECOND 64000000u
/* It must hold the rows that come during the longest slice of a solve or of a save. */
#define QUEUE_LEN 64u

static int file;
static char buffer[32];
static int next, buffered;
static uint32_t lines, unreadable;
static volatile float queue[QUEUE_LEN][MOMIX_CHANNELS];
static volatile uint32_t added, taken, lost, ended;

void recording_open(const char *path)
{
    file = host(HOST_OPEN, (uintptr_t)path, OPEN_TO_READ, strlen(path));
    if (file < 0) fail("cannot open the recording");
    lines = 0;
}

static int letter(void)
{
    if (next == buffered) {
        buffered = (int)sizeof buffer - host(HOST_READ, (uintptr_t)file, (uintptr_t)buffer, sizeof buffer);
        next = 0;
    }
    return next < buffered ? buffer[next++] : -1;
}

/* Reads a signed run of digits that starts at *c, and counts those after the point. */
static float decimal(int *c, int *decimals)
{
    float sign = *c == '-' ? -1.0f : 1.0f, value = 0;
    int digits = 0, point = 0;
    if (*c == '-' || *c == '+') *c = letter();
    for (; (*c >= '0' && *c <= '9') || (*c == '.' && !point); *c = letter()) {
        if (*c == '.') point = 1;
        else value = 10 * value + (float)(*c - '0'), *decimals += point, digits++;
    }
    return digits ? sign * value : NAN;
}

int recording_read(float *row)
{
    int c = letter();
    if (c < 0) return 0;
    for (int channel = 0; channel < MOMIX_CHANNELS; channel++) {
        int decimals = 0;
        float scale = 1, exponent = 0;
        while (c == ' ') c = letter();
        row[channel] = decimal(&c, &decimals);
        if (c == 'e' || c == 'E') c = letter(), exponent = decimal(&c, &decimals);
        if (fabsf(exponent) < 99) decimals -= (int)exponent;
        for (int power = decimals < 0 ? -decimals : decimals; power > 0; power--) scale *= 10;
        row[channel] = decimals < 0 ? row[channel] * scale : row[channel] / scale;
        for (; c >= 0 && c != ',' && c != '\n'; c = letter())
            if (c != ' ' && c != '\r') row[channel] = NAN;
        if (c == ',') c = letter();
    }
    while (c >= 0 && c != '\n') c = letter();
    /* A header is no gap in the stream. */
    if (lines++ == 0 && isnan(row[0])) return recording_read(row);
    for (int channel = 0; channel < MOMIX_CHANNELS; channel++)
        if (isnan(row[channel])) return unreadable++, 1;
    return 1;
}

size_t recording_read_counts(int16_t *counts, size_t rows)
{
    float row[MOMIX_CHANNELS];
    size_t count = 0;
    for (; count < rows && recording_read(row); count++)
        for (int channel = 0; channel < MOMIX_CHANNELS; channel++) {
            const float value = row[channel];
            if (isnan(value)) fail("a line does not start with a count for each channel");
            *counts++ = value < INT16_MIN ? INT16_MIN : value > INT16_MAX ? INT16_MAX : (int16_t)value;
        }
    return count;
}

void sensor_interrupt(void)
{
    float row[MOMIX_CHANNELS];
    if (!recording_read(row)) {
        ended = 1;
    } else if (added - taken == QUEUE_LEN) {
        lost++;
    } else {
        for (int channel = 0; channel < MOMIX_CHANNELS; channel++) queue[added % QUEUE_LEN][channel] = row[channel];
        added++;
    }
}

void sensor_start(void) { timer_start(INSTRUCTIONS_A_SECOND / ROWS_A_SECOND); }

int sensor_take(float *row)
{
    if (taken == added) return 0;
    for (int channel = 0; channel < MOMIX_CHANNELS; channel++) row[channel] = queue[taken % QUEUE_LEN][channel];
    taken++;
    return 1;
}

int sensor_ended(void) { return ended && taken == added; }

uint32_t recording_unreadable_lines(void) { return unreadable; }

uint32_t sensor_lost_rows(void) { return lost; }
