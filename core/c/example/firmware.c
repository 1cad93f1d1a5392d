/* Learns a machine's states, watches it, and remembers across a reboot.
 *
 * Arguments: RECORDING.csv FLASH.bin ROWS. It learns from at least that many rows, and until it has had enough. */
#include "board.h"

#define FALSE_ALARM_RATE 0.001f
#define ROWS_BETWEEN_SAVES 20000u
#define SLICE_BYTES 512u

static momix_monitor monitor;
static momix_saving saving;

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

static int start_save(const momix_flash *flash)
{
    check(momix_monitor_start_save(&monitor, flash, SECTOR, &saving));
    return 1;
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
    uint32_t rows = 0, least_rows, lost = 0;
    float row[MOMIX_CHANNELS];
    int solving = 0, is_saving = 0;

    if (count != 3) fail("give RECORDING.csv FLASH.bin ROWS");
    least_rows = number(arguments[2]);
    flash = storage_open(arguments[1]);
    boot(flash);
    recording_open(arguments[0]);
    sensor_start();

    while (!sensor_ended() || solving || is_saving) {
        if (sensor_take(row)) {
            const momix_reading before = reading;
            if (lost != sensor_lost_rows()) {
                lost = sensor_lost_rows();
                check(momix_monitor_interrupt(&monitor));
            }
            check(momix_monitor_push(&monitor, row, MOMIX_CHANNELS, &reading));
            log_changes(rows++, &reading, &before);
            if (reading.phase != MOMIX_LEARNING || is_saving) continue;
            if (reading.enough && rows >= least_rows) solving = momix_monitor_watch(&monitor, 0, FALSE_ALARM_RATE) == MOMIX_OK;
            if (!solving && rows % ROWS_BETWEEN_SAVES == 0) is_saving = start_save(flash);
        } else if (is_saving) {
            check(momix_monitor_save_slice(&monitor, &saving, SLICE_BYTES, &is_saving));
        } else if (solving) {
            check(momix_monitor_work(&monitor, &solving));
            if (solving) continue;
            print_number("row ", rows, "");
            print_number(" watching ", describe().states, " states\n");
            is_saving = start_save(flash);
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
