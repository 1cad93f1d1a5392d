/* Only watches, with a model that stays in flash. `model_image.py` writes model_image.h.
 *
 * Argument: RECORDING.csv */
#include "board.h"
#include "model_image.h"

static uint64_t buffer[MODEL_IMAGE_WATCHER_BYTES / 8];

int program(int count, char **arguments)
{
    momix_image_watcher *const watcher = (momix_image_watcher *)buffer;
    float row[MOMIX_CHANNELS];
    (void)count;
    check(momix_watcher_setup(buffer, sizeof buffer, model_image, sizeof model_image));
    recording_open(arguments[0]);
    for (uint32_t rows = 0; recording_read(row); rows++) {
        momix_monitor_event events[2];
        size_t decided;
        check(momix_watcher_push(watcher, row, MOMIX_CHANNELS, events, &decided));
        print_events(rows, events, decided);
    }
    print_memory();
    return 0;
}
