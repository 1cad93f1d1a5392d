/* The least firmware that learns, watches, saves and restores. It measures momix's flash. */
#include "board.h"

static momix_monitor monitor;

int program(int count, char **arguments)
{
    const momix_flash *flash = storage_open(arguments[1]);
    float row[MOMIX_CHANNELS];
    momix_reading reading = {0};
    int busy, failed = momix_monitor_init(&monitor, sizeof monitor);
    (void)count;
    momix_monitor_load(&monitor, flash);
    recording_open(arguments[0]);
    while (recording_read(row)) {
        failed |= momix_monitor_push(&monitor, row, MOMIX_CHANNELS, &reading) | momix_monitor_work(&monitor, &busy);
        if (reading.enough) failed |= momix_monitor_watch(&monitor, 0, 0.001f);
    }
    print_memory();
    return failed | momix_monitor_save(&monitor, flash) | (reading.phase != MOMIX_WATCHING);
}
