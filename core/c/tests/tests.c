/* The C interface, on simulated rows and simulated NOR flash. Its argument is a model file from the host. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "momix.h"

#define CHECK(holds) ((holds) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #holds), exit(1)))
#define OK(call) CHECK((call) == MOMIX_OK)
#define SLOT 24576u

/* On the heap, so that the sanitiser guards their ends. */
static momix_monitor *monitor;
static momix_rows *learner;
static uint8_t cells[2 * SLOT];
static int writes_left = -1;

static int read_cells(void *context, uint32_t offset, uint8_t *bytes, size_t len)
{
    if (context) CHECK(momix_monitor_interrupt(context) == MOMIX_ERROR_ORDER);
    memcpy(bytes, cells + offset, len);
    return 0;
}

static int write_cells(void *context, uint32_t offset, const uint8_t *bytes, size_t len)
{
    (void)context;
    CHECK(offset % MOMIX_FLASH_WRITE_BYTES == 0 && len == MOMIX_FLASH_WRITE_BYTES);
    for (size_t i = 0; i < len; i++) CHECK(cells[offset + i] == 0xff);
    memcpy(cells + offset, bytes, writes_left == 0 ? 6 : len);
    return writes_left-- == 0;
}

static int erase_cells(void *context, uint32_t offset, size_t len)
{
    (void)context;
    CHECK(offset % SLOT == 0 && len == SLOT);
    memset(cells + offset, 0xff, len);
    return 0;
}

static const momix_flash flash = {read_cells, write_cells, erase_cells, NULL, 0, SLOT};

static int noise(void) { return rand() % 41 - 20; }

/* Pushes a hum at this pitch, and counts the alarms. */
static momix_reading hum(int rows, double pitch, int offset, int *alarms)
{
    static double phase;
    momix_reading reading = {0};
    *alarms = 0;
    for (int t = 0; t < rows; t++, phase += pitch) {
        int16_t row[MOMIX_CHANNELS];
        for (int c = 0; c < MOMIX_CHANNELS; c++) row[c] = (int16_t)(100 * sin(phase + c) + noise() + (c == 1) * offset);
        OK(momix_monitor_push_counts(monitor, row, MOMIX_CHANNELS, &reading));
        *alarms += reading.alarm;
    }
    return reading;
}

static void solve(size_t states)
{
    int busy = 1;
    OK(momix_monitor_watch(monitor, states, 0.001f));
    CHECK(momix_monitor_save(monitor, &flash) == MOMIX_ERROR_ORDER);
    while (busy) OK(momix_monitor_work(monitor, &busy));
}

static momix_monitor_info describe(void)
{
    momix_monitor_info info;
    OK(momix_monitor_describe(monitor, &info));
    return info;
}

static void wrong_calls_are_errors(void)
{
    float row[MOMIX_CHANNELS] = {0};
    momix_reading reading;
    momix_label label;
    momix_flash broken = flash;
    CHECK(momix_monitor_push(monitor, row, MOMIX_CHANNELS, &reading) == MOMIX_ERROR_ORDER);
    CHECK(momix_monitor_init(NULL, sizeof *monitor) == MOMIX_ERROR_NULL);
    CHECK(momix_monitor_init(monitor, sizeof *monitor - 8) == MOMIX_ERROR_SIZE);
    OK(momix_monitor_init(monitor, sizeof *monitor));
    CHECK(momix_monitor_push(NULL, row, MOMIX_CHANNELS, &reading) == MOMIX_ERROR_NULL);
    CHECK(momix_monitor_push(monitor, NULL, MOMIX_CHANNELS, &reading) == MOMIX_ERROR_NULL);
    CHECK(momix_monitor_push(monitor, row, MOMIX_CHANNELS, NULL) == MOMIX_ERROR_NULL);
    CHECK(momix_monitor_push(monitor, row, MOMIX_CHANNELS + 1, &reading) == MOMIX_ERROR_SIZE);
    CHECK(momix_monitor_work(monitor, NULL) == MOMIX_ERROR_NULL && describe().rows == 0);
    CHECK(momix_monitor_watch(monitor, 0, 0.01f) == MOMIX_ERROR_TOO_FEW_ROWS);
    CHECK(momix_monitor_watch(monitor, MOMIX_STATES + 1, 0.01f) == MOMIX_ERROR_ARGUMENT);
    CHECK(momix_monitor_watch(monitor, 0, NAN) == MOMIX_ERROR_ARGUMENT);
    CHECK(momix_monitor_set_alarm(monitor, -1, 0) == MOMIX_ERROR_ARGUMENT);
    CHECK(momix_monitor_accept(monitor) == MOMIX_ERROR_ORDER && momix_monitor_calibrate(monitor) == MOMIX_ERROR_ORDER);
    CHECK(momix_monitor_end_calibration(monitor) == MOMIX_ERROR_ORDER);
    CHECK(momix_monitor_load(monitor, &flash) == MOMIX_ERROR_EMPTY && momix_monitor_load(monitor, NULL) == MOMIX_ERROR_NULL);
    CHECK(momix_monitor_load_model(monitor, cells, 100) == MOMIX_ERROR_DAMAGED);
    broken.slot_bytes = 100;
    CHECK(momix_monitor_save(monitor, &broken) == MOMIX_ERROR_SIZE);
    broken.erase = NULL;
    CHECK(momix_monitor_save(monitor, &broken) == MOMIX_ERROR_NULL);
    broken = flash;
    broken.context = monitor;
    CHECK(momix_monitor_load(monitor, &broken) == MOMIX_ERROR_EMPTY);

    CHECK(momix_rows_update(learner, row, MOMIX_CHANNELS) == MOMIX_ERROR_ORDER);
    CHECK(momix_rows_update((momix_rows *)monitor, row, MOMIX_CHANNELS) == MOMIX_ERROR_ORDER);
    OK(momix_rows_init(learner, sizeof *learner));
    CHECK(momix_rows_predict(learner, row, MOMIX_CHANNELS, &label) == MOMIX_ERROR_ORDER);
    CHECK(momix_rows_solve(learner, 2, 0.01f, NULL, NULL) == MOMIX_ERROR_TOO_FEW_ROWS);
    CHECK(momix_rows_solve(learner, 0, 0.01f, NULL, NULL) == MOMIX_ERROR_ARGUMENT);
}

static void a_monitor_learns_watches_and_accepts(void)
{
    int alarms, low;
    momix_reading reading;
    CHECK(!hum(2000, 0.3, 0, &alarms).enough && hum(4000, 0.3, 0, &alarms).enough);
    hum(6000, 1.4, 0, &alarms);
    solve(0);
    CHECK(describe().states == 2 && describe().phase == MOMIX_WATCHING);
    low = hum(500, 0.3, 0, &alarms).state;
    CHECK(low >= 0 && hum(500, 1.4, 0, &alarms).state == 1 - low);

    OK(momix_monitor_calibrate(monitor));
    CHECK(momix_monitor_end_calibration(monitor) == MOMIX_ERROR_TOO_FEW_ROWS);
    CHECK(hum(5000, 1.4, 0, &alarms).enough);
    OK(momix_monitor_end_calibration(monitor));

    hum(200, 1.4, 80, &alarms);
    reading = hum(20000, 1.4, 80, &alarms);
    CHECK(alarms == 20000 && reading.score > 50 && reading.channel == 1 && reading.band == 0);
    OK(momix_monitor_accept(monitor));
    hum(6000, 1.4, 80, &alarms);
    solve(3);
    CHECK(!hum(2000, 1.4, 80, &alarms).alarm && hum(500, 0.3, 0, &alarms).state == low);
}

static void a_cut_at_any_write_leaves_the_old_state(void)
{
    const uint64_t rows = describe().rows;
    int alarms, cut = 0;
    OK(momix_monitor_save(monitor, &flash));
    for (;; cut++) {
        momix_status saved;
        OK(momix_monitor_accept(monitor));
        hum(10, 0.3, 0, &alarms);
        writes_left = cut;
        saved = momix_monitor_save(monitor, &flash);
        OK(momix_monitor_init(monitor, sizeof *monitor));
        OK(momix_monitor_load(monitor, &flash));
        CHECK(describe().states == 3 && describe().rows == rows + (saved == MOMIX_OK ? 10 : 0));
        if (saved == MOMIX_OK) break;
        CHECK(saved == MOMIX_ERROR_FLASH);
    }
    CHECK(cut > 50);
    writes_left = -1;
}

static void a_model_from_the_host_loads(const char *path)
{
    static uint8_t file[16384];
    FILE *stream = fopen(path, "rb");
    size_t len;
    CHECK(stream);
    len = fread(file, 1, sizeof file, stream);
    fclose(stream);
    OK(momix_monitor_init(monitor, sizeof *monitor));
    CHECK(momix_monitor_load_model(monitor, file, len - 1) == MOMIX_ERROR_DAMAGED);
    OK(momix_monitor_load_model(monitor, file, len));
    CHECK(describe().states == 3 && describe().phase == MOMIX_WATCHING);
}

/* Pushes a hum, and returns the number of alarms and clears. *last is the last of them. */
static int changes(int rows, int offset, momix_monitor_event *last)
{
    int alarms, found = 0;
    for (int t = 0; t < rows; t++) {
        momix_monitor_event events[2];
        size_t count;
        hum(1, 0.3, offset, &alarms);
        OK(momix_monitor_events(monitor, events, &count));
        for (size_t i = 0; i < count; i++)
            if (events[i].event == MOMIX_EVENT_ALARM || events[i].event == MOMIX_EVENT_CLEAR) *last = events[i], found++;
    }
    return found;
}

/* The hum is nothing like the fan that the host's model knows. */
static void a_model_from_the_host_takes_in_what_is_accepted(void)
{
    momix_monitor_event event;
    size_t count;
    int alarms, busy;
    CHECK(momix_monitor_accept_alarm(monitor) == MOMIX_ERROR_ORDER);
    CHECK(momix_monitor_events(monitor, NULL, &count) == MOMIX_ERROR_NULL);
    CHECK(momix_monitor_set_resting(monitor, MOMIX_STATES, 1) == MOMIX_ERROR_ARGUMENT);
    OK(momix_monitor_set_resting(monitor, 0, 1));
    CHECK(changes(3000, 0, &event) == 1 && event.event == MOMIX_EVENT_ALARM && event.kind == MOMIX_ALARM_RANGE);
    CHECK(event.value < event.low || event.value > event.high);
    OK(momix_monitor_accept_alarm(monitor));
    CHECK(changes(10000, 0, &event) == 1 && event.event == MOMIX_EVENT_CLEAR);

    CHECK(changes(1000, 3000, &event) == 1 && event.channel == 1);
    OK(momix_monitor_accept(monitor));
    hum(3000, 0.3, 3000, &alarms);
    OK(momix_monitor_watch(monitor, 0, 0.001f));
    for (busy = 1; busy;) OK(momix_monitor_work(monitor, &busy));
    OK(momix_monitor_save(monitor, &flash));
    OK(momix_monitor_init(monitor, sizeof *monitor));
    OK(momix_monitor_load(monitor, &flash));
    CHECK(changes(5000, 3000, &event) == 0 && describe().states == 3);
}

static void draw(float *row, int cluster)
{
    for (int c = 0; c < MOMIX_CHANNELS; c++) row[c] = (float)(500 * cluster + noise());
}

static void between(void *calls)
{
    float row[MOMIX_CHANNELS];
    draw(row, 0);
    OK(momix_rows_update(learner, row, MOMIX_CHANNELS));
    CHECK(momix_rows_solve(learner, 2, 0.01f, NULL, NULL) == MOMIX_ERROR_ORDER);
    ++*(int *)calls;
}

static void rows_are_clustered_saved_and_restored(void)
{
    float row[MOMIX_CHANNELS];
    momix_label labels[3];
    int calls = 0;
    for (int t = 0; t < 3000; t++) {
        draw(row, t % 2);
        OK(momix_rows_update(learner, row, MOMIX_CHANNELS));
    }
    CHECK(momix_rows_load(learner, &flash) == MOMIX_ERROR_MISMATCH);
    OK(momix_rows_save(learner, &flash));
    OK(momix_rows_init(learner, sizeof *learner));
    OK(momix_rows_load(learner, &flash));
    OK(momix_rows_solve(learner, 2, 0.001f, between, &calls));
    for (int cluster = 0; cluster < 3; cluster++) {
        draw(row, cluster);
        OK(momix_rows_predict(learner, row, MOMIX_CHANNELS, &labels[cluster]));
    }
    CHECK(calls > 1 && labels[0].cluster != labels[1].cluster && !labels[1].anomaly && labels[2].anomaly);
    row[0] = NAN;
    CHECK(momix_rows_predict(learner, row, MOMIX_CHANNELS, labels) == MOMIX_ERROR_BAD_ROW);
}

int main(int count, char **arguments)
{
    CHECK(count == 2);
    monitor = calloc(1, sizeof *monitor);
    learner = calloc(1, sizeof *learner);
    memset(cells, 0xff, sizeof cells);
    wrong_calls_are_errors();
    a_monitor_learns_watches_and_accepts();
    a_cut_at_any_write_leaves_the_old_state();
    a_model_from_the_host_loads(arguments[1]);
    a_model_from_the_host_takes_in_what_is_accepted();
    rows_are_clustered_saved_and_restored();
    free(monitor);
    free(learner);
    puts("the C tests pass");
    return 0;
}
