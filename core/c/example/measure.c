/* Learns a whole recording, solves, and watches it, with no interrupts, and logs the instructions taken.
 *
 * Arguments: RECORDING.csv, and anything more to log each change of state. */
#include "board.h"

/* CMSDK timer 0: control, value and reload. It counts down, 3.2 ticks for each instruction. */
#define TIMER ((volatile uint32_t *)0x40000000)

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

int program(int count, char **arguments)
{
    tally known = {0}, solve = {0};
    uint32_t loops = 50000;
    int busy = 1;

    start();
    __asm__ volatile(".syntax unified\n1: subs %0, #1\nbne 1b" : "+l"(loops));
    stop(&known, MOMIX_OK);
    if (known.most < 100000 || known.most > 100050) fail("a loop of known length was miscounted");

    stop(&known, momix_monitor_init(&monitor, sizeof monitor));
    pass(arguments[0], 0);
    start();
    stop(&solve, momix_monitor_watch(&monitor, 0, 0.001f));
    while (busy) {
        start();
        stop(&solve, momix_monitor_work(&monitor, &busy));
    }
    print_number("solve_instructions=", (uint32_t)solve.total, "\n");
    print_number("step_instructions=", solve.most, "\n");
    stop(&known, momix_monitor_interrupt(&monitor));
    pass(arguments[0], count > 1);
    return 0;
}
