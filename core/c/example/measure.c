/* Learns a whole recording, solves, and watches it, with no interrupts, and logs the instructions taken.
 * It does so a row at a time, and then in blocks of counts.
 *
 * Arguments: RECORDING.csv, and anything more to log each change of state. */
#include "board.h"

/* CMSDK timer 0: control, value and reload. It counts down, 3.2 ticks for each instruction. */
#define TIMER ((volatile uint32_t *)0x40000000)

#define BLOCK_ROWS 32
#define SLICE_BYTES 512

typedef struct {
    uint64_t total;
    uint32_t calls, most;
} tally;

static momix_monitor monitor;

static void start(void)
{
    TIMER[2] = TIMER[1] = UINT32_MAX;
    TIMER[0] = 1;
}

static void stop(tally *sum, momix_status status)
{
    const uint32_t instructions = (uint32_t)((UINT32_MAX - TIMER[1]) * 10ull / 32);
    if (status != MOMIX_OK) fail("a call failed");
    sum->total += instructions;
    sum->calls++;
    if (instructions > sum->most) sum->most = instructions;
}

static void pass(const char *path, int logs)
{
    tally rows = {0};
    float row[MOMIX_CHANNELS];
    momix_reading reading = {.state = -1};
    recording_open(path);
    while (recording_read(row)) {
        const int before = reading.state;
        start();
        stop(&rows, momix_monitor_push(&monitor, row, MOMIX_CHANNELS, &reading));
        if (logs && reading.state != before && reading.state >= 0) {
            print_number("row ", rows.calls - 1, "");
            print_number(" state ", (uint32_t)reading.state, "\n");
        }
    }
    print_number("row_instructions=", (uint32_t)(rows.total / rows.calls), "\n");
    print_number("worst_row_instructions=", rows.most, "\n");
}

static void pass_in_blocks(const char *path)
{
    tally blocks = {0};
    int16_t counts[BLOCK_ROWS][MOMIX_CHANNELS];
    momix_reading reading;
    uint32_t rows = 0;
    recording_open(path);
    for (size_t count; (count = recording_read_counts(counts[0], BLOCK_ROWS)) > 0; rows += count)
        for (size_t done = 0, taken; done < count; done += taken) {
            start();
            stop(&blocks, momix_monitor_push_block(&monitor, counts[done], count - done, &taken, &reading));
        }
    print_number("block_row_instructions=", (uint32_t)(blocks.total / rows), "\n");
}

static void solve(void)
{
    tally steps = {0};
    start();
    stop(&steps, momix_monitor_watch(&monitor, 0, 0.001f));
    for (int busy = 1; busy;) {
        start();
        stop(&steps, momix_monitor_work(&monitor, &busy));
    }
    print_number("solve_instructions=", (uint32_t)steps.total, "\n");
    print_number("step_instructions=", steps.most, "\n");
    check(momix_monitor_interrupt(&monitor));
}

static int read_nothing(void *context, uint32_t offset, uint8_t *bytes, size_t len)
{
    (void)context, (void)offset;
    while (len > 0) bytes[--len] = 0xff;
    return 0;
}

static int write_nothing(void *context, uint32_t offset, const uint8_t *bytes, size_t len)
{
    (void)context, (void)offset, (void)bytes, (void)len;
    return 0;
}

static int erase_nothing(void *context, uint32_t offset, size_t len) { return write_nothing(context, offset, NULL, len); }

/* momix's own share of a slice, beside the flash's time. */
static void save(void)
{
    static const momix_flash flash = {read_nothing, write_nothing, erase_nothing, NULL, 0, 64 * SECTOR};
    momix_saving saving;
    tally slices = {0};
    check(momix_monitor_start_save(&monitor, &flash, SECTOR, &saving));
    for (int busy = 1; busy;) {
        start();
        stop(&slices, momix_monitor_save_slice(&monitor, &saving, SLICE_BYTES, &busy));
    }
    print_number("save_slice_instructions=", slices.most, "\n");
}

int program(int count, char **arguments)
{
    tally known = {0};
    uint32_t loops = 50000;

    start();
    __asm__ volatile(".syntax unified\n1: subs %0, #1\nbne 1b" : "+l"(loops));
    stop(&known, MOMIX_OK);
    if (known.most < 100000 || known.most > 100050) fail("a loop of known length was miscounted");

    check(momix_monitor_init(&monitor, sizeof monitor));
    pass(arguments[0], 0);
    solve();
    pass(arguments[0], count > 1);
    save();

    check(momix_monitor_init(&monitor, sizeof monitor));
    pass_in_blocks(arguments[0]);
    solve();
    pass_in_blocks(arguments[0]);
    return 0;
}
