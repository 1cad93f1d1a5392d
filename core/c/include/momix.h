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

/* The prebuilt package defines MOMIX_ANY_SIZE on the next line, and CMake's option of that name does so too. */

/* These are the sizes of a `momix_monitor` and of a `momix_rows`. CMake's variables MOMIX_CHANNELS,
 * MOMIX_WINDOW, MOMIX_STATES and MOMIX_*_BYTES set them for the library and for this header. With
 * MOMIX_ANY_SIZE, a monitor takes them from this header alone, or else from a momix_config. */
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

/* These count a monitor's and a watcher's bytes, for macros further on. */
#define MOMIX_FIELD_BYTES_ (896 + 64 * sizeof(void *))
#define MOMIX_WATCHER_FIELD_BYTES_ (768 + 48 * sizeof(void *))
#define MOMIX_LEN_MAX_(a, b) ((a) > (b) ? (a) : (b))
#define MOMIX_LEN_BANDS_(w) \
    (2 + ((w) >= 16) + ((w) >= 32) + ((w) >= 64) + ((w) >= 128) + ((w) >= 256) + ((w) >= 512) + ((w) >= 1024) + \
     ((w) >= 2048) + ((w) >= 4096))
#define MOMIX_LEN_PLAIN_(c, w) ((int)(c) * (1 + MOMIX_LEN_BANDS_(w)))
#define MOMIX_LEN_LINES_(c, w) ((int)(c) * ((1 << MOMIX_LEN_BANDS_(w)) - 1))
/* For c channels, d features, k states in s directions, and r runs. */
#define MOMIX_LEN_PACKED_(c, d) (((c) + (d) + 1) / 2)
#define MOMIX_LEN_SUMMARY_(c, d, r) ((d) * ((d) + 11) + (c) + (13 + 3 * (r)) * MOMIX_LEN_PACKED_(c, d) + 2 * (r))
#define MOMIX_LEN_TABLES_(d, k, s) ((d) * (3 + (s) + 5 * (k)) + (k) * (4 + (s) + (s) * (s)))
#define MOMIX_LEN_UNMIXING_(k, s, r) \
    (3 * (r) * (s) + 2 * (k) * (1 + (s) + (s) * (s)) + MOMIX_LEN_MAX_(6 * (k) + 2 * (s), (s) * ((s) + 1)))
#define MOMIX_LEN_NUMBERS_(c, d, k, r) \
    (MOMIX_LEN_SUMMARY_(c, d, r) + MOMIX_LEN_TABLES_(d, k, (k) + 1) + (c) + 2 * (r) + \
     MOMIX_LEN_MAX_(2 * (d) * (d), MOMIX_LEN_UNMIXING_(k, (k) + 1, r)))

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
    int (*erase)(void *context, uint32_t offset, size_t len); /* one whole slot, or in slices one sector */
    void *context;
    uint32_t start;
    /* A multiple of the erase size and of MOMIX_FLASH_WRITE_BYTES. The object's own size is enough. */
    uint32_t slot_bytes;
} momix_flash;

/* ---- The monitor: states and faults, from windows of rows ---- */

typedef struct {
#ifdef MOMIX_ANY_SIZE
    uint64_t opaque[(MOMIX_MONITOR_BYTES + MOMIX_FIELD_BYTES_ + 7) / 8];
#else
    uint64_t opaque[(MOMIX_MONITOR_BYTES + 7) / 8];
#endif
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

#ifdef MOMIX_ANY_SIZE

enum { MOMIX_RICH = 1 }; /* a flag: describe each band's form beside its energy, which takes far more memory */

typedef struct {
    uint32_t channels; /* 1 to 64 */
    uint32_t window; /* a multiple of 4 rows, from 8 to 4096 */
    uint32_t states; /* the most, 1 to 32 */
    uint32_t runs; /* the size of its sample, 16 to 4096. More find the states more surely; the default has 31. */
    uint32_t flash_write_bytes; /* each write's length and alignment: 64, 128 or 256 */
    uint32_t flags; /* 0 or MOMIX_RICH. Other bits are for later releases, and are an error. */
} momix_config;

/* Enough bytes for a monitor that is not rich, as a constant. It is a multiple of 8:
 *     static uint64_t buffer[MOMIX_MONITOR_BYTES_FOR(6, 128, 4, 31) / 8]; */
#define MOMIX_MONITOR_BYTES_FOR(channels, window, states, runs) \
    (MOMIX_FIELD_BYTES_ + \
     8 * (size_t)((MOMIX_LEN_NUMBERS_((int)(channels), MOMIX_LEN_PLAIN_(channels, window), (int)(states), (int)(runs)) + \
                   MOMIX_LEN_LINES_(channels, window) + 1) / 2))

/* The least bytes for any monitor. */
momix_status momix_monitor_bytes(const momix_config *config, size_t *bytes);

/* Starts learning from nothing, in a buffer that is aligned to 8 bytes. The buffer is then the monitor:
 * cast its address to momix_monitor *. It must stay where it is, and a copy gives MOMIX_ERROR_ORDER. */
momix_status momix_monitor_setup(void *buffer, size_t bytes, const momix_config *config);

/* Sets `runs` and MOMIX_RICH as a MOMIX_MONITOR_BYTES of `budget` does, so that such a monitor's saves load. */
momix_status momix_config_within(momix_config *config, size_t budget);

/* Starts learning from nothing, with this header's sizes. `bytes` is sizeof *monitor. */
static inline momix_status momix_monitor_init(momix_monitor *monitor, size_t bytes)
{
    momix_config config = {MOMIX_LIBRARY_CHANNELS, MOMIX_LIBRARY_WINDOW, MOMIX_LIBRARY_STATES, 0, MOMIX_FLASH_WRITE_BYTES, 0};
    const momix_status status = momix_config_within(&config, MOMIX_MONITOR_BYTES);
    return status != MOMIX_OK ? status : momix_monitor_setup(monitor, bytes == sizeof *monitor ? bytes : 0, &config);
}

#else

/* Starts learning from nothing. `bytes` is sizeof *monitor, which catches a header with other sizes. */
momix_status momix_monitor_init(momix_monitor *monitor, size_t bytes);

#endif

/* Takes a row, with a value for each channel, in any phase. One that is not finite, or is past 1e15,
 * spoils its windows. Two windows with no reading are an alarm for that channel. */
momix_status momix_monitor_push(momix_monitor *monitor, const float *row, size_t len, momix_monitor_reading *out);
momix_status momix_monitor_push_counts(
    momix_monitor *monitor, const int16_t *row, size_t len, momix_monitor_reading *out);

/* Takes one or more rows of counts, laid end to end as a sensor's FIFO gives them. With no FPU, it filters them in
 * integers. It stops after a row that decides events, so call it again on those that are not *taken.
 * The reading is its last row's. Call momix_monitor_interrupt between rows that are not counts and a block. */
momix_status momix_monitor_push_block(
    momix_monitor *monitor, const int16_t *counts, size_t rows, size_t *taken, momix_monitor_reading *out);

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

typedef struct {
    uint64_t opaque[50];
} momix_saving;

/* Saves in slices, between which it takes rows. Until the save ends, a monitor that watches goes on
 * watching, and one that learns passes over its rows. `sector_bytes` is the flash's erase size. */
momix_status momix_monitor_start_save(momix_monitor *monitor, const momix_flash *flash, size_t sector_bytes, momix_saving *saving);

/* Erases one sector, or writes `bytes` rounded up to whole writes; the last slice may make two more.
 * *busy is 1 while more is left. An error ends the save, and the last one stands. MOMIX_ERROR_ORDER says
 * that the monitor has since changed its phase, accepted an alarm, or been saved or loaded in another way. */
momix_status momix_monitor_save_slice(momix_monitor *monitor, momix_saving *saving, size_t bytes, int *busy);

/* Gives up a save in slices, if there is one. */
momix_status momix_monitor_cancel_save(momix_monitor *monitor);

/* Restores the last good slot, and watches if that has a model. On MOMIX_ERROR_EMPTY the monitor is as
 * it was. If a slot was found and none loads, it has forgotten all. Try again after MOMIX_ERROR_FLASH. */
momix_status momix_monitor_load(momix_monitor *monitor, const momix_flash *flash);

/* Watches with the bytes of `momix fit --window ROWS --memory BYTES -o model.momix`. */
momix_status momix_monitor_load_model(momix_monitor *monitor, const uint8_t *file, size_t len);

/* Sends what it has learnt, as a file for `momix merge` or `momix fit`, in pieces of up to 64 bytes.
 * `send` returns 0 for success; anything else ends it with MOMIX_ERROR_FLASH. */
momix_status momix_monitor_send_summary(
    momix_monitor *monitor, int (*send)(void *context, const uint8_t *bytes, size_t len), void *context);

/* As momix_monitor_load_model, from a callback. That gives up to `room` bytes and returns how many: 0 at
 * the end, and less for a failure. If the file is refused by its header, nothing changes. Damage further
 * on leaves the monitor learning, with its summary and no model. */
momix_status momix_monitor_receive_model(
    momix_monitor *monitor, int (*receive)(void *context, uint8_t *bytes, size_t room), void *context);

/* Writes its model as an image for a watcher, and the image's bytes to *len. With too little `room`, it
 * writes only *len and gives MOMIX_ERROR_SIZE. The watcher can stand in while the monitor learns and solves. */
momix_status momix_monitor_copy_model(momix_monitor *monitor, uint32_t *image, size_t room, size_t *len);

/* ---- The watcher: the monitor's events alone, from a model that can stay in flash ---- */

typedef struct momix_image_watcher momix_image_watcher;

/* Enough bytes for a watcher, as a constant. It is a multiple of 8. `rich` is 0 or 1. */
#define MOMIX_WATCHER_BYTES_FOR(channels, window, rich) \
    (MOMIX_WATCHER_FIELD_BYTES_ + \
     8 * (size_t)((8 * MOMIX_LEN_PLAIN_(channels, window) + 20 * (int)(rich) * (int)(channels) * MOMIX_LEN_BANDS_(window) + \
                   (1 + (int)(rich)) * MOMIX_LEN_LINES_(channels, window) + (int)(channels) + 1) / 2))

/* The least bytes for a watcher of an image, which `model_image.py` or momix_monitor_copy_model made. */
momix_status momix_watcher_bytes(const uint32_t *image, size_t len, size_t *bytes);

/* Checks an image of `len` bytes, and starts to watch with it, in a buffer that is aligned to 8 bytes. The
 * buffer is then the watcher: cast its address. Both must stay where they are. The image is only read. */
momix_status momix_watcher_setup(void *buffer, size_t bytes, const uint32_t *image, size_t len);

/* Takes a row, and writes the events that it decides and their number. */
momix_status momix_watcher_push(
    momix_image_watcher *watcher, const float *row, size_t len, momix_monitor_event events[2], size_t *count);
momix_status momix_watcher_push_counts(
    momix_image_watcher *watcher, const int16_t *row, size_t len, momix_monitor_event events[2], size_t *count);

/* These are as the monitor's. */
momix_status momix_watcher_interrupt(momix_image_watcher *watcher);
momix_status momix_watcher_set_sensitivity(momix_image_watcher *watcher, float sensitivity);
momix_status momix_watcher_set_resting(momix_image_watcher *watcher, size_t state, int rests);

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
