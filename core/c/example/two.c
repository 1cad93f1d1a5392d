/* Two monitors of different sizes, from one archive. The second watches the last channel alone.
 *
 * Arguments: RECORDING.csv of counts, and the ROWS to learn from. */
#include "board.h"

#define BLOCK_ROWS 32

typedef struct {
    const char *name;
    momix_config config;
    void *buffer;
    size_t bytes;
} sensor;

static uint64_t large[MOMIX_MONITOR_BYTES_FOR(MOMIX_CHANNELS, 64, 4, 31) / 8];
static uint64_t small[MOMIX_MONITOR_BYTES_FOR(1, 32, 3, 40) / 8];
static const sensor sensors[2] = {
    {"large: ", {.channels = MOMIX_CHANNELS, .window = 64, .states = 4, .runs = 31, .flash_write_bytes = 64}, large, sizeof large},
    {"small: ", {.channels = 1, .window = 32, .states = 3, .runs = 40, .flash_write_bytes = 64}, small, sizeof small},
};

static void push(const sensor *it, uint32_t first, const int16_t *counts, size_t rows)
{
    for (size_t done = 0; done < rows;) {
        momix_reading reading;
        momix_monitor_event events[2];
        size_t taken, count;
        check(momix_monitor_push_block(it->buffer, counts + done * it->config.channels, rows - done, &taken, &reading));
        done += taken;
        check(momix_monitor_events(it->buffer, events, &count));
        for (size_t i = 0; i < count; i++) {
            print(it->name);
            print_events(first + done - 1, events + i, 1);
        }
    }
}

static void solve(const sensor *it)
{
    momix_monitor_info info;
    check(momix_monitor_watch(it->buffer, 0, 0.001f));
    for (int busy = 1; busy;) check(momix_monitor_work(it->buffer, &busy));
    check(momix_monitor_describe(it->buffer, &info));
    print(it->name);
    print_number("watching ", info.states, " states\n");
}

int program(int count, char **arguments)
{
    int16_t block[BLOCK_ROWS][MOMIX_CHANNELS], last[BLOCK_ROWS];
    uint32_t row = 0, to_learn;
    if (count != 2) fail("give RECORDING.csv ROWS");
    to_learn = number(arguments[1]);
    for (int i = 0; i < 2; i++) check(momix_monitor_setup(sensors[i].buffer, sensors[i].bytes, &sensors[i].config));
    recording_open(arguments[0]);
    for (size_t rows; (rows = recording_read_counts(block[0], BLOCK_ROWS)) > 0; row += rows) {
        for (size_t i = 0; i < rows; i++) last[i] = block[i][MOMIX_CHANNELS - 1];
        push(&sensors[0], row, block[0], rows);
        push(&sensors[1], row, last, rows);
        if (row < to_learn && row + rows >= to_learn)
            for (int i = 0; i < 2; i++) solve(&sensors[i]);
    }
    print_memory();
    return 0;
}
