/* Boots from flash that the C example saved at the release 2a1fbd9. Run it in the repository's root.
 * tests/stored/README.md says how the images were made. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "momix.h"

#define CHECK(holds) ((holds) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #holds), exit(1)))
#define OK(call) CHECK((call) == MOMIX_OK)
#define SLOT 16384u

#define FAN "docs/data/simulated_fan.csv"
#define FAN_ROWS 12000
/* Its first rows are healthy, and no image has seen them. The release does not flag the change of pitch
 * that follows them, at the default sizes and once it knows all three states. */
#define FRESH "docs/data/simulated_fan_fault.csv"
#define FRESH_ROWS 1500
/* What `simulate_fan.py --fault offset` adds to the first channel. */
#define OFFSET 150
/* The rows after a change in which a reading may still describe what came before. */
#define SETTLING (4 * MOMIX_WINDOW)
/* The offset scores only a quarter over the stored threshold, so its evidence takes four windows to sum.
 * Before that come a window and a half after the break, and after it the hold-off. */
#define RAISING (7 * MOMIX_WINDOW)

static momix_monitor monitor;
static uint8_t cells[2 * SLOT];
static momix_reading readings[FAN_ROWS];

static int read_cells(void *context, uint32_t offset, uint8_t *bytes, size_t len)
{
    (void)context;
    memcpy(bytes, cells + offset, len);
    return 0;
}

/* A boot must not change the flash. */
static int refuse_to_write(void *context, uint32_t offset, const uint8_t *bytes, size_t len)
{
    (void)context, (void)offset, (void)bytes, (void)len;
    return 1;
}

static int refuse_to_erase(void *context, uint32_t offset, size_t len)
{
    (void)context, (void)offset, (void)len;
    return 1;
}

static momix_monitor_info boot(const char *path)
{
    const momix_flash flash = {read_cells, refuse_to_write, refuse_to_erase, NULL, 0, SLOT};
    momix_monitor_info info;
    FILE *image = fopen(path, "rb");
    CHECK(image && fread(cells, sizeof cells, 1, image) == 1);
    fclose(image);
    OK(momix_monitor_init(&monitor, sizeof monitor));
    OK(momix_monitor_load(&monitor, &flash));
    OK(momix_monitor_set_alarm(&monitor, 1.0f, MOMIX_WINDOW));
    OK(momix_monitor_describe(&monitor, &info));
    return info;
}

/* Pushes a recording's rows from `start` to `end`, after a break, and keeps each row's reading. */
static void play(const char *path, int start, int end, float offset)
{
    char line[80];
    FILE *recording = fopen(path, "r");
    CHECK(recording && fgets(line, sizeof line, recording));
    OK(momix_monitor_interrupt(&monitor));
    for (int t = 0; t < end; t++) {
        float row[3];
        CHECK(fgets(line, sizeof line, recording));
        CHECK(sscanf(line, "%f,%f,%f", &row[0], &row[1], &row[2]) == 3);
        row[0] += offset;
        if (t >= start) OK(momix_monitor_push(&monitor, row, 3, &readings[t]));
    }
    fclose(recording);
}

static void check_that_it_watches(void)
{
    int off, low, high;
    play(FAN, 0, 6000, 0);
    off = readings[1000].state;
    low = readings[3000].state;
    high = readings[5000].state;
    CHECK(off >= 0 && low >= 0 && high >= 0 && off != low && low != high && high != off);

    play(FRESH, 0, FRESH_ROWS, 0);
    for (int t = SETTLING; t < FRESH_ROWS; t++) CHECK(readings[t].state == low && !readings[t].alarm);

    play(FRESH, 0, FRESH_ROWS, OFFSET);
    for (int t = RAISING; t < FRESH_ROWS; t++)
        CHECK(readings[t].alarm && readings[t].channel == 0 && readings[t].band == 0);
}

static void an_image_saved_while_watching_watches(void)
{
    const momix_monitor_info info = boot("tests/stored/v2-c-watching.flash");
    CHECK(info.phase == MOMIX_WATCHING && info.states == 3);
    check_that_it_watches();
}

/* The fan is high only in the rows that the image has learnt, so that state must come from the image. */
static void an_image_saved_while_learning_goes_on(void)
{
    const momix_monitor_info info = boot("tests/stored/v2-c-learning.flash");
    int busy = 1;
    CHECK(info.phase == MOMIX_LEARNING && info.rows == 6000);
    play(FAN, 6000, 10000, 0);
    OK(momix_monitor_watch(&monitor, 0, 0.001f));
    while (busy) OK(momix_monitor_work(&monitor, &busy));
    check_that_it_watches();
}

int main(void)
{
    an_image_saved_while_watching_watches();
    an_image_saved_while_learning_goes_on();
    puts("the release's flash images boot");
    return 0;
}
