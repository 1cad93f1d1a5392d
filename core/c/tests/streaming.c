/* Blocks, saves in slices, files over a link, and the watcher. Its argument is a model file from the host,
 * and model_image.h is what `model_image.py` made of that. */
#include "fixtures.h"
#include "model_image.h"

#define C MOMIX_CHANNELS

static momix_monitor first, second;
static parcel file;

static void start(momix_monitor *monitor) { OK(momix_monitor_init(monitor, sizeof *monitor)); }

static void start_watching(momix_monitor *monitor)
{
    start(monitor);
    push_hum(monitor, C, 0, 12000, 0);
    solve(monitor);
}

static int are_alike(const momix_monitor_event *a, const momix_monitor_event *b)
{
    return a->event == b->event && a->state == b->state && a->channel == b->channel && a->band == b->band &&
           a->rows == b->rows && fabsf(a->value - b->value) <= 1e-4f * fabsf(a->value);
}

/* Gives `first` single rows, and `second` blocks of every length. Returns the number of events. */
static size_t compare_blocks(uint32_t start, uint32_t end, int offset)
{
    size_t all = 0, taken, count, expected_count = 0;
    momix_monitor_event events[2], expected[2];
    momix_reading reading, wanted = {0};
    int16_t block[70][C];
    for (uint32_t t = start; t < end; t += (uint32_t)taken, all += count) {
        const uint32_t rows = 1 + t % 70 < end - t ? 1 + t % 70 : end - t;
        for (uint32_t i = 0; i < rows; i++) hum(block[i], C, t + i, pitch_at(t + i), offset);
        OK(momix_monitor_push_block(&second, (int16_t *)block, rows, &taken, &reading));
        OK(momix_monitor_events(&second, events, &count));
        for (size_t i = 0; i < taken; i++) {
            OK(momix_monitor_push_counts(&first, block[i], C, &wanted));
            OK(momix_monitor_events(&first, expected, &expected_count));
            CHECK(expected_count == 0 || i + 1 == taken);
        }
        CHECK(count == expected_count && (taken == rows || count > 0));
        for (size_t i = 0; i < count; i++) CHECK(are_alike(&events[i], &expected[i]));
        CHECK(reading.state == wanted.state && reading.alarm == wanted.alarm && reading.enough == wanted.enough);
    }
    return all;
}

static void blocks_decide_what_single_rows_do(void)
{
    const int16_t row[C] = {0};
    momix_reading reading;
    size_t taken;
    start(&first), start(&second);
    CHECK(momix_monitor_push_block(&second, row, 0, &taken, &reading) == MOMIX_ERROR_SIZE);
    CHECK(momix_monitor_push_block(&second, row, SIZE_MAX, &taken, &reading) == MOMIX_ERROR_SIZE);
    CHECK(momix_monitor_push_block(&second, row, 1, NULL, &reading) == MOMIX_ERROR_NULL);
    CHECK(compare_blocks(0, 12000, 0) == 0 && describe(&second).rows == 12000);
    solve(&first), solve(&second);
    OK(momix_monitor_set_alarm(&first, 1, 37));
    OK(momix_monitor_set_alarm(&second, 1, 37));
    CHECK(compare_blocks(12000, 19000, 0) >= 3);
    CHECK(compare_blocks(19000, 20000, 300) >= 1 && compare_blocks(20000, 21000, 0) >= 1);
}

/* Saves `first` while rows keep coming. */
static momix_status save_in_slices(const momix_flash *flash, size_t bytes)
{
    nor *chip = flash->context;
    momix_saving saving;
    momix_status status = momix_monitor_start_save(&first, flash, SECTOR, &saving);
    for (int busy = 1; busy && status == MOMIX_OK;) {
        push_hum(&first, C, 0, 7, 0);
        chip->operations = 0;
        status = momix_monitor_save_slice(&first, &saving, bytes, &busy);
        CHECK((size_t)chip->operations <= (bytes + 63) / 64 + (busy ? 0 : 2));
    }
    return status;
}

static momix_monitor_info boot(const momix_flash *flash)
{
    start(&second);
    OK(momix_monitor_load(&second, flash));
    return describe(&second);
}

static void a_cut_in_any_slice_leaves_the_old_state_or_the_new(void)
{
    static nor chip, before;
    const momix_flash flash = blank(&chip);
    start(&first);
    push_hum(&first, C, 0, 3000, 0);
    OK(momix_monitor_save(&first, &flash));
    push_hum(&first, C, 3000, 6000, 0);
    OK(save_in_slices(&flash, 1));
    CHECK(boot(&flash).rows == 6000);
    push_hum(&first, C, 6000, 12000, 0);
    solve(&first);
    before = chip;
    for (int cut = 0;; cut++) {
        momix_status saved;
        chip = before;
        chip.operations_left = cut;
        saved = save_in_slices(&flash, 500);
        chip.operations_left = -1;
        if (saved == MOMIX_OK) {
            CHECK(cut > 100 && boot(&flash).rows == 12000 && describe(&second).states == 2);
            break;
        }
        CHECK(saved == MOMIX_ERROR_FLASH && boot(&flash).rows == 6000 && describe(&second).states == 0);
    }
}

static void a_save_ends_if_the_monitor_changes(void)
{
    static nor chip;
    const momix_flash flash = blank(&chip);
    momix_saving saving = {{0}};
    int busy;
    start_watching(&first);
    CHECK(momix_monitor_save_slice(&first, &saving, 64, &busy) == MOMIX_ERROR_ORDER);
    CHECK(momix_monitor_start_save(&first, &flash, 0, &saving) == MOMIX_ERROR_SIZE);
    CHECK(momix_monitor_start_save(&first, &flash, 3 * SECTOR, &saving) == MOMIX_ERROR_SIZE);
    OK(momix_monitor_start_save(&first, &flash, SECTOR, &saving));
    CHECK(momix_monitor_save_slice(&second, &saving, 64, &busy) == MOMIX_ERROR_ORDER);
    CHECK(push_hum(&first, C, 0, 1000, 300).alarm);
    OK(momix_monitor_accept(&first));
    CHECK(momix_monitor_save_slice(&first, &saving, 64, &busy) == MOMIX_ERROR_ORDER && !busy);

    OK(momix_monitor_start_save(&first, &flash, SECTOR, &saving));
    push_hum(&first, C, 0, 10, 0);
    OK(momix_monitor_cancel_save(&first));
    push_hum(&first, C, 0, 5, 0);
    CHECK(describe(&first).rows == 12005);
    OK(momix_monitor_watch(&first, 0, 0.001f));
    CHECK(momix_monitor_start_save(&first, &flash, SECTOR, &saving) == MOMIX_ERROR_ORDER);
}

static void files_pass_over_a_link(const char *path)
{
    FILE *stream = fopen(path, "rb");
    start_watching(&first);
    OK(momix_monitor_send_summary(&first, pack, &file));
    CHECK(file.len > 4000 && momix_monitor_receive_model(&first, unpack, &file) == MOMIX_ERROR_MISMATCH);
    CHECK(describe(&first).states == 2 && momix_monitor_send_summary(&first, NULL, NULL) == MOMIX_ERROR_NULL);
    file.len = sizeof file.bytes;
    CHECK(momix_monitor_send_summary(&first, pack, &file) == MOMIX_ERROR_FLASH);

    CHECK(stream);
    file.len = fread(file.bytes, 1, sizeof file.bytes, stream);
    fclose(stream);
    file.read = 0, file.bytes[500] ^= 1;
    CHECK(momix_monitor_receive_model(&first, unpack, &file) == MOMIX_ERROR_DAMAGED);
    CHECK(describe(&first).phase == MOMIX_LEARNING && describe(&first).rows == 12000);
    file.read = 0, file.bytes[500] ^= 1;
    OK(momix_monitor_receive_model(&first, unpack, &file));
    CHECK(describe(&first).phase == MOMIX_WATCHING && describe(&first).states == 3);
}

/* `first` has the host's model. */
static void images_are_the_same_from_the_tool_and_are_checked(void)
{
    static uint32_t image[1024];
    size_t len, bytes;
    char *buffer = malloc(MODEL_IMAGE_WATCHER_BYTES + 4);
    CHECK(momix_monitor_copy_model(&first, image, 100, &len) == MOMIX_ERROR_SIZE && len == sizeof model_image);
    OK(momix_monitor_copy_model(&first, image, sizeof image, &len));
    CHECK(memcmp(image, model_image, len) == 0);
    OK(momix_watcher_bytes(image, len, &bytes));
    CHECK(bytes <= MODEL_IMAGE_WATCHER_BYTES && MODEL_IMAGE_WATCHER_BYTES < bytes + 8);
    CHECK(momix_watcher_setup(buffer, bytes - 1, image, len) == MOMIX_ERROR_SIZE);
    CHECK(momix_watcher_setup(buffer + 4, bytes, image, len) == MOMIX_ERROR_SIZE);
    CHECK(momix_watcher_setup(buffer, bytes, image, len - 4) == MOMIX_ERROR_DAMAGED);
    CHECK(momix_watcher_setup(buffer, bytes, image, 8) == MOMIX_ERROR_DAMAGED);
    for (size_t word = 0; word < len / 4; word++) {
        image[word] ^= 1u << word % 32;
        CHECK(momix_watcher_setup(buffer, bytes, image, len) == MOMIX_ERROR_DAMAGED);
        image[word] ^= 1u << word % 32;
    }
    OK(momix_watcher_setup(buffer, bytes, model_image, sizeof model_image));
    free(buffer);
}

/* `first` solves again, and `second` is as it was. */
static void a_watcher_stands_in_during_a_solve(void)
{
    static uint32_t image[1024];
    static uint64_t buffer[MOMIX_WATCHER_BYTES_FOR(C, MOMIX_WINDOW, 0) / 8];
    momix_image_watcher *const watcher = (momix_image_watcher *)buffer;
    size_t len, count, expected_count, alarms = 0;
    int busy = 1;
    start(&first);
    CHECK(momix_monitor_copy_model(&first, image, sizeof image, &len) == MOMIX_ERROR_ORDER);
    start_watching(&first), start_watching(&second);
    OK(momix_monitor_interrupt(&second));
    OK(momix_monitor_copy_model(&first, image, sizeof image, &len));
    OK(momix_watcher_setup(buffer, sizeof buffer, image, len));
    OK(momix_monitor_accept(&first));
    OK(momix_monitor_watch(&first, 0, 0.001f));
    for (uint32_t t = 0; busy; t++) {
        momix_monitor_event events[2], expected[2];
        int16_t row[C];
        const int offset = t > 500 ? 300 : 0;
        if (t % 16 == 0) OK(momix_monitor_work(&first, &busy));
        hum(row, C, t, pitch_at(t), offset);
        OK(momix_watcher_push_counts(watcher, row, C, events, &count));
        push_hum(&second, C, t, t + 1, offset);
        OK(momix_monitor_events(&second, expected, &expected_count));
        CHECK(count == expected_count);
        for (size_t i = 0; i < count; i++) {
            CHECK(are_alike(&events[i], &expected[i]));
            alarms += events[i].event == MOMIX_EVENT_ALARM;
        }
    }
    CHECK(alarms == 1);
    CHECK(momix_watcher_set_sensitivity(watcher, 0) == MOMIX_ERROR_ARGUMENT);
    CHECK(momix_watcher_set_resting(watcher, 2, 1) == MOMIX_ERROR_ARGUMENT);
    CHECK(momix_watcher_interrupt((momix_image_watcher *)&first) == MOMIX_ERROR_ORDER);
}

int main(int count, char **arguments)
{
    CHECK(count == 2);
    blocks_decide_what_single_rows_do();
    a_cut_in_any_slice_leaves_the_old_state_or_the_new();
    a_save_ends_if_the_monitor_changes();
    files_pass_over_a_link(arguments[1]);
    images_are_the_same_from_the_tool_and_are_checked();
    a_watcher_stands_in_during_a_solve();
    puts("blocks, slices, links and the watcher pass");
    return 0;
}
