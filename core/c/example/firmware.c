/* Learns a machine's states, watches it, and remembers across a reboot.
 *
 * Arguments: RECORDING.csv FLASH.bin ROWS. It learns from at least that many rows, and until it has had enough. */
#include "board.h"

#define FALSE_ALARM_RATE 0.001f
#define ROWS_BETWEEN_SAVES 20000u

static momix_monitor monitor;

static void check(momix_status status)
{
    if (status == MOMIX_OK) return;
    print_number("momix returned status ", (uint32_t)status, "\n");
    fail("see momix.h");
}

static momix_monitor_info describe(void)
{
    momix_monitor_info info;
    check(momix_monitor_describe(&monitor, &info));
    return info;
}

static void boot(const momix_flash *flash)
{
    momix_status loaded;
    check(momix_monitor_init(&monitor, sizeof monitor));
    check(momix_monitor_set_alarm(&monitor, 1.0f, MOMIX_WINDOW));
    loaded = momix_monitor_load(&monitor, flash);
    if (loaded == MOMIX_OK) print_number("restored ", (uint32_t)describe().rows, " rows\n");
    else if (loaded == MOMIX_ERROR_FLASH) fail("cannot read the flash");
    else if (loaded == MOMIX_ERROR_EMPTY) print("nothing is saved: starting afresh\n");
    else print_number("no slot loads, with status ", (uint32_t)loaded, ": starting afresh\n");
}

static void log_changes(uint32_t row, const momix_reading *now, const momix_reading *before)
{
    if (now->state != before->state && now->state >= 0) {
        print_number("row ", row, "");
        print_number(" state ", (uint32_t)now->state, "\n");
    }
    if (now->alarm && !before->alarm) {
        print_number("row ", row, " alarm");
        print_number(" score ", now->score, "");
        print_number(" channel ", now->channel, "");
        print_number(" band ", now->band, "\n");
    }
    if (before->alarm && !now->alarm) print_number("row ", row, " clear\n");
}

int program(int count, char **arguments)
{
    const momix_flash *flash;
    momix_reading reading = {.state = -1};
    uint32_t rows = 0, least_rows = 0, lost = 0;
    float row[MOMIX_CHANNELS];
    int busy = 0;

    if (count != 3) fail("give RECORDING.csv FLASH.bin ROWS");
    for (const char *digit = arguments[2]; *digit; digit++) least_rows = 10 * least_rows + (uint32_t)(*digit - '0');
    flash = storage_open(arguments[1]);
    boot(flash);
    recording_open(arguments[0]);
    sensor_start();

    while (!sensor_ended() || busy) {
        if (sensor_take(row)) {
            const momix_reading before = reading;
            if (lost != sensor_lost_rows()) {
                lost = sensor_lost_rows();
                check(momix_monitor_interrupt(&monitor));
            }
            check(momix_monitor_push(&monitor, row, MOMIX_CHANNELS, &reading));
            log_changes(rows++, &reading, &before);
            if (reading.phase != MOMIX_LEARNING) continue;
            if (rows % ROWS_BETWEEN_SAVES == 0) check(momix_monitor_save(&monitor, flash));
            if (reading.enough && rows >= least_rows) busy = momix_monitor_watch(&monitor, 0, FALSE_ALARM_RATE) == MOMIX_OK;
        } else if (busy) {
            check(momix_monitor_work(&monitor, &busy));
            if (busy) continue;
            print_number("row ", rows, "");
            print_number(" watching ", describe().states, " states\n");
            check(momix_monitor_save(&monitor, flash));
        } else {
            __asm__ volatile("wfi");
        }
    }
    if (describe().phase == MOMIX_LEARNING) {
        print("the recording ended while it was learning\n");
        check(momix_monitor_save(&monitor, flash));
    }
    if (recording_unreadable_lines() > 0)
        print_number("warning: ", recording_unreadable_lines(), " lines do not start with a number for each channel\n");
    print_number("lost_rows=", sensor_lost_rows(), "\n");
    print_memory();
    return 0;
}
