/* Simulated rows, flash and links, for the tests of streaming and of sizes. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "momix.h"

#define CHECK(holds) ((holds) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #holds), exit(1)))
#define OK(call) CHECK((call) == MOMIX_OK)
#define SECTOR 4096u
#define SLOT (4 * SECTOR)
#define MOST_CHANNELS 8

/* A hum with noise, which is the same whenever a row is asked for. */
static inline void hum(int16_t *row, size_t channels, uint32_t t, double pitch, int offset)
{
    for (uint32_t c = 0; c < channels; c++) {
        uint32_t noise = (t * MOST_CHANNELS + c) * 2654435761u;
        noise = (noise ^ noise >> 15) * 2246822519u;
        row[c] = (int16_t)(100 * sin(pitch * t + c) + (noise >> 13) % 41 + (c == 0) * offset);
    }
}

/* Two states take turns. */
static inline double pitch_at(uint32_t t) { return t / 3000 % 2 ? 1.4 : 0.3; }

static inline momix_reading push_hum(momix_monitor *monitor, size_t channels, uint32_t start, uint32_t end, int offset)
{
    momix_reading reading = {0};
    int16_t row[MOST_CHANNELS];
    for (uint32_t t = start; t < end; t++) {
        hum(row, channels, t, pitch_at(t), offset);
        OK(momix_monitor_push_counts(monitor, row, channels, &reading));
    }
    return reading;
}

static inline void solve(momix_monitor *monitor)
{
    OK(momix_monitor_watch(monitor, 0, 0.001f));
    for (int busy = 1; busy;) OK(momix_monitor_work(monitor, &busy));
}

static inline momix_monitor_info describe(momix_monitor *monitor)
{
    momix_monitor_info info;
    OK(momix_monitor_describe(monitor, &info));
    return info;
}

/* NOR flash. The operation that finds none left is cut short. */
typedef struct {
    uint8_t cells[2 * SLOT];
    int operations_left, operations;
} nor;

static inline int nor_read(void *chip, uint32_t offset, uint8_t *bytes, size_t len)
{
    memcpy(bytes, ((nor *)chip)->cells + offset, len);
    return 0;
}

static inline int is_cut(nor *chip) { return chip->operations++, chip->operations_left-- == 0; }

static inline int nor_write(void *chip, uint32_t offset, const uint8_t *bytes, size_t len)
{
    uint8_t *cells = ((nor *)chip)->cells + offset;
    const int cut = is_cut(chip);
    CHECK(offset % len == 0);
    for (size_t i = 0; i < len; i++) CHECK(cells[i] == 0xff);
    memcpy(cells, bytes, cut ? 6 : len);
    return cut;
}

static inline int nor_erase(void *chip, uint32_t offset, size_t len)
{
    const int cut = is_cut(chip);
    CHECK(offset % SECTOR == 0 && len % SECTOR == 0);
    /* A cut spares the start, and so may leave an old seal on damaged files. */
    memset(((nor *)chip)->cells + offset + (cut ? len / 2 : 0), 0xff, cut ? len / 2 : len);
    return cut;
}

static inline momix_flash blank(nor *chip)
{
    const momix_flash flash = {nor_read, nor_write, nor_erase, chip, 0, SLOT};
    memset(chip->cells, 0xff, sizeof chip->cells);
    chip->operations_left = -1;
    return flash;
}

/* A file on its way to or from a host. */
typedef struct {
    uint8_t bytes[4 * SLOT];
    size_t len, read;
} parcel;

static inline int pack(void *to, const uint8_t *bytes, size_t len)
{
    parcel *file = to;
    if (file->len + len > sizeof file->bytes) return 1;
    memcpy(file->bytes + file->len, bytes, len);
    file->len += len;
    return 0;
}

static inline int unpack(void *from, uint8_t *bytes, size_t room)
{
    parcel *file = from;
    const size_t len = room < file->len - file->read ? room : file->len - file->read;
    memcpy(bytes, file->bytes + file->read, len);
    file->read += len;
    return (int)len;
}
