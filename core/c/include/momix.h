/* momix: learn a machine's states on the device, and watch it for faults. C99 or C++.
 *
 * You own all memory, and nothing is allocated. Every function returns a status; a null pointer, a
 * wrong size or a call out of order is an error, and changes nothing. Use each object from one
 * thread or interrupt level at a time. */
#ifndef MOMIX_H
#define MOMIX_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A header from `momix export` also has MOMIX_CHANNELS, MOMIX_WINDOW, MOMIX_STATES and momix_reading.
 * Each means what the first header to be included says. In a file with both, use MOMIX_LIBRARY_CHANNELS,
 * MOMIX_LIBRARY_WINDOW, MOMIX_LIBRARY_STATES and momix_monitor_reading, which are always this header's. */
#define MOMIX_LIBRARY_INCLUDED_

/* The sizes are fixed when the library is built. CMake's variables MOMIX_CHANNELS, MOMIX_WINDOW,
 * MOMIX_STATES and MOMIX_*_BYTES set them for the library and for this header. */
#if defined MOMIX_CHANNELS && !defined MOMIX_MODEL_CHANNELS
#define MOMIX_LIBRARY_CHANNELS MOMIX_CHANNELS
#elif !defined MOMIX_LIBRARY_CHANNELS
#define MOMIX_LIBRARY_CHANNELS 3 /* values in a row, 1 to 64 */
#endif
#ifndef MOMIX_CHANNELS
#define MOMIX_CHANNELS MOMIX_LIBRARY_CHANNELS
#endif

#if defined MOMIX_WINDOW && !defined MOMIX_MODEL_WINDOW
#define MOMIX_LIBRARY_WINDOW MOMIX_WINDOW
#elif !defined MOMIX_LIBRARY_WINDOW
#define MOMIX_LIBRARY_WINDOW 64 /* rows in a window: a multiple of 4, from 8 to 4096 */
#endif
#ifndef MOMIX_WINDOW
#define MOMIX_WINDOW MOMIX_LIBRARY_WINDOW
#endif

#if defined MOMIX_STATES && !defined MOMIX_MODEL_STATES
#define MOMIX_LIBRARY_STATES MOMIX_STATES
#elif !defined MOMIX_LIBRARY_STATES
#define MOMIX_LIBRARY_STATES 4 /* the most states, or clusters of rows */
#endif
#ifndef MOMIX_STATES
#define MOMIX_STATES MOMIX_LIBRARY_STATES
#endif

#ifndef MOMIX_MONITOR_BYTES
#define MOMIX_MONITOR_BYTES 13696 /* all of a monitor; more holds a larger sample */
#endif
#ifndef MOMIX_ROWS_BYTES
#define MOMIX_ROWS_BYTES (8192 * MOMIX_LIBRARY_CHANNELS) /* all of a row learner */
#endif
#ifndef MOMIX_FLASH_WRITE_BYTES
#define MOMIX_FLASH_WRITE_BYTES 64 /* each write's length and alignment: 64, 128 or 256 */
#endif

#if MOMIX_FLASH_WRITE_BYTES != 64 && MOMIX_FLASH_WRITE_BYTES != 128 && MOMIX_FLASH_WRITE_BYTES != 256
#error "MOMIX_FLASH_WRITE_BYTES must be 64, 128 or 256"
#endif

typedef int momix_status;
enum {
    MOMIX_OK,
    MOMIX_ERROR_NULL, /* a pointer or a callback is null */
    MOMIX_ERROR_SIZE, /* a length, an alignment or a slot's size is wrong */
    MOMIX_ERROR_ORDER, /* the object is not set up, or is in another phase than the call is for */
    MOMIX_ERROR_ARGUMENT, /* a number is out of range */
    MOMIX_ERROR_TOO_FEW_ROWS,
    MOMIX_ERROR_SOLVE, /* the solve gave no model */
    MOMIX_ERROR_FLASH, /* a callback failed */
    MOMIX_ERROR_DAMAGED, /* what was saved fails its checks */
    MOMIX_ERROR_MISMATCH, /* it was saved with other sizes, or by a later release */
    MOMIX_ERROR_EMPTY, /* nothing has been saved */
    MOMIX_ERROR_BAD_ROW /* a value is not finite */
};

/* Two slots of NOR flash, side by side from `start`. A cut in the power leaves the old state or the
 * new one, whole. Each callback returns 0 for success. No byte is written twice between erases.
 * Where error correction cannot read a word, deliver any bytes for it: the checks refuse them. */
typedef struct {
    int (*read)(void *context, uint32_t offset, uint8_t *bytes, size_t len);
    int (*write)(void *context, uint32_t offset, const uint8_t *bytes, size_t len);
    int (*erase)(void *context, uint32_t offset, size_t len); /* always one whole slot */
    void *context;
    uint32_t start;
    /* A multiple of the erase size and of MOMIX_FLASH_WRITE_BYTES. The object's own size is enough. */
    uint32_t slot_bytes;
} momix_flash;

/* ---- The monitor: states and faults, from windows of rows ---- */

typedef struct {
    uint64_t opaque[(MOMIX_MONITOR_BYTES + 7) / 8];
} momix_monitor;

enum { MOMIX_LEARNING, MOMIX_SOLVING, MOMIX_WATCHING, MOMIX_CALIBRATING };

typedef struct {
    uint8_t phase;
    uint8_t enough; /* 1 once it has had enough rows to end learning or calibrating */
    int8_t state; /* -1 while it learns or solves, and while the window is not whole */
    uint8_t score; /* 0 to 100; above 50 counts towards an alarm */
    uint8_t alarm; /* 1 or 0 */
    uint8_t channel, band; /* an alarm's cause. Band 0 is the level; band b has periods of 2^b to 2^(b+1) rows. */
} momix_monitor_reading;

#ifndef MOMIX_MODEL_STATES
typedef momix_monitor_reading momix_reading;
#endif

typedef struct {
    uint64_t rows; /* learnt from */
    uint32_t states; /* 0 if it has no model */
    uint32_t summary_bytes; /* the --memory with which `momix fit` does as this monitor does */
    float threshold;
    uint8_t phase;
} momix_monitor_info;

#ifndef MOMIX_EVENT_KINDS_
#define MOMIX_EVENT_KINDS_
enum { MOMIX_EVENT_STATE, MOMIX_EVENT_ALARM, MOMIX_EVENT_CLEAR, MOMIX_EVENT_GAP };
enum { MOMIX_ALARM_RANGE, MOMIX_ALARM_PARTED, MOMIX_ALARM_DEAD, MOMIX_ALARM_TOO_LONG };
#endif

typedef struct {
    uint8_t event; /* MOMIX_EVENT_... Alarms and clears take turns. */
    uint8_t state; /* the new state; or for an alarm, the state in which the trouble began */
    /* The rest is for an alarm. */
    uint8_t kind; /* MOMIX_ALARM_... */
    uint8_t channel, band, partner; /* the partner is the channel that it parted from */
    uint32_t rows; /* since the first sign of it */
    float value, low, high; /* what it is and what is normal: in the channel's units, or in rows */
} momix_monitor_event;

/* Starts learning from nothing. `bytes` is sizeof *monitor, which catches a header with other sizes. */
momix_status momix_monitor_init(momix_monitor *monitor, size_t bytes);

/* Takes a row of MOMIX_LIBRARY_CHANNELS values, in any phase. One that is not finite, or is past 1e15,
 * spoils its windows. Two windows with no reading are an alarm for that channel. */
momix_status momix_monitor_push(momix_monitor *monitor, const float *row, size_t len, momix_monitor_reading *out);
momix_status momix_monitor_push_counts(
    momix_monitor *monitor, const int16_t *row, size_t len, momix_monitor_reading *out);

/* Writes the events that the last row decided, and their number. They are those of `momix watch`. */
momix_status momix_monitor_events(momix_monitor *monitor, momix_monitor_event events[2], size_t *count);

/* Marks a break in the stream, such as lost rows or a sleep. */
momix_status momix_monitor_interrupt(momix_monitor *monitor);

/* Ends learning, and starts the solve. `states` is their number, or 0 to choose it. The false-alarm
 * rate is a share of healthy windows, such as 0.001. */
momix_status momix_monitor_watch(momix_monitor *monitor, size_t states, float false_alarm_rate);

/* Does a bounded slice of the solve, if there is one. *busy is 1 while more is left. */
momix_status momix_monitor_work(momix_monitor *monitor, int *busy);

/* While it watches it learns nothing. This says that what it sees now is healthy: it learns again,
 * beside what it knew, until the next momix_monitor_watch. A model from momix_monitor_load_model
 * keeps its states, and takes in each strange stretch as momix_monitor_accept_alarm does. */
momix_status momix_monitor_accept(momix_monitor *monitor);

/* Says that the open alarm, or else the last one, was healthy. The model takes its windows as normal at
 * once, with no solve. With no alarm since the last call, or a dead sensor, it gives MOMIX_ERROR_ORDER. */
momix_status momix_monitor_accept_alarm(momix_monitor *monitor);

/* Sets the threshold from the healthy rows between these two calls. The second needs `enough`. */
momix_status momix_monitor_calibrate(momix_monitor *monitor);
momix_status momix_monitor_end_calibration(momix_monitor *monitor);

/* The sensitivity, from 0.01 to 100, multiplies the score. Each alarm is delayed by `hold_off` rows,
 * and dropped if it is over sooner. They start as 1 and 0, and are not saved. */
momix_status momix_monitor_set_alarm(momix_monitor *monitor, float sensitivity, uint32_t hold_off);

/* Says whether a state may last for any time, as being switched off may. At first none may. It is not saved. */
momix_status momix_monitor_set_resting(momix_monitor *monitor, size_t state, int rests);

momix_status momix_monitor_describe(momix_monitor *monitor, momix_monitor_info *out);

/* Saves in any phase but solving. */
momix_status momix_monitor_save(momix_monitor *monitor, const momix_flash *flash);

/* Restores the last good slot, and watches if that has a model. On MOMIX_ERROR_EMPTY the monitor is as
 * it was. If a slot was found and none loads, it has forgotten all. Try again after MOMIX_ERROR_FLASH. */
momix_status momix_monitor_load(momix_monitor *monitor, const momix_flash *flash);

/* Watches with the bytes of `momix fit --window ROWS --memory BYTES -o model.momix`. */
momix_status momix_monitor_load_model(momix_monitor *monitor, const uint8_t *file, size_t len);

/* ---- The row learner: a Gaussian mixture over single rows ---- */

typedef struct {
    uint64_t opaque[(MOMIX_ROWS_BYTES + 7) / 8];
} momix_rows;

typedef struct {
    int cluster;
    float probability, log_density;
    int anomaly;
} momix_label;

momix_status momix_rows_init(momix_rows *rows, size_t bytes);

/* Learns from a row. One that is not finite is skipped. */
momix_status momix_rows_update(momix_rows *rows, const float *row, size_t len);

/* Finds the clusters, with the last model's numbers. Unless it is null, `between` is called between
 * bounded steps. It may update and predict, and must not call momix_rows_init. */
momix_status momix_rows_solve(
    momix_rows *rows, size_t clusters, float false_alarm_rate, void (*between)(void *context), void *context);

momix_status momix_rows_predict(momix_rows *rows, const float *row, size_t len, momix_label *out);

/* These keep the summary. Solve after loading it. */
momix_status momix_rows_save(momix_rows *rows, const momix_flash *flash);
momix_status momix_rows_load(momix_rows *rows, const momix_flash *flash);

#ifdef __cplusplus
}
#endif

#endif
