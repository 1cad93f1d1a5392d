/* momix.h and an exported model.h in one file, as C99 or C++. `.ci/c` exports the models, which have other
 * sizes than the library. It defines MODEL_FIRST and WINDOWS as 0 or 1, and LIBRARY_* as the library's sizes. */
#if MODEL_FIRST
#include "model.h"
#include "momix.h"
#else
#include "momix.h"
#include "model.h"
#endif

#include <stdio.h>
#include <stdlib.h>

#define CHECK(holds) ((holds) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #holds), exit(1)))
#define OK(call) CHECK((call) == MOMIX_OK)
#define CHECK_SIZE(name, holds) extern char name[(holds) ? 1 : -1]

CHECK_SIZE(library_channels, MOMIX_LIBRARY_CHANNELS == LIBRARY_CHANNELS);
CHECK_SIZE(library_window, MOMIX_LIBRARY_WINDOW == LIBRARY_WINDOW);
CHECK_SIZE(library_states, MOMIX_LIBRARY_STATES == LIBRARY_STATES);
CHECK_SIZE(row_learner, sizeof(momix_rows) == 8192 * LIBRARY_CHANNELS);
CHECK_SIZE(model_channels, MOMIX_MODEL_CHANNELS == 2);
#if WINDOWS
CHECK_SIZE(model_window, MOMIX_MODEL_WINDOW == 32);
CHECK_SIZE(model_states, MOMIX_MODEL_STATES == 3);
#endif

/* A short name is the first header's, and the preprocessor can still test it. */
#if MOMIX_CHANNELS != (MODEL_FIRST ? 2 : LIBRARY_CHANNELS)
#error "MOMIX_CHANNELS is not the first header's"
#endif
#if MOMIX_WINDOW != (MODEL_FIRST && WINDOWS ? 32 : LIBRARY_WINDOW)
#error "MOMIX_WINDOW is not the first header's"
#endif
#if MOMIX_STATES != (MODEL_FIRST && WINDOWS ? 3 : LIBRARY_STATES)
#error "MOMIX_STATES is not the first header's"
#endif
#if MODEL_FIRST && WINDOWS
momix_model_reading *first_headers(momix_reading *reading) { return reading; }
#else
momix_monitor_reading *first_headers(momix_reading *reading) { return reading; }
#endif

static void use_the_library(void)
{
    static momix_monitor monitor;
    static momix_rows learner;
    const float row[MOMIX_LIBRARY_CHANNELS] = {0};
    momix_monitor_reading reading;
    OK(momix_monitor_init(&monitor, sizeof monitor));
    OK(momix_monitor_push(&monitor, row, MOMIX_LIBRARY_CHANNELS, &reading));
    CHECK(reading.phase == MOMIX_LEARNING);
    OK(momix_rows_init(&learner, sizeof learner));
    OK(momix_rows_update(&learner, row, MOMIX_LIBRARY_CHANNELS));
}

/* named.h is the same model under other names, which momix.h cannot have touched. */
#include "named.h"

static int count_the_models_readings(void)
{
    int count = 0;
    for (int t = 0; t < 100; t++) {
        const float row[MOMIX_MODEL_CHANNELS] = {(float)(t % 7), (float)(t % 11)};
#if WINDOWS
        static momix_tracker tracker;
        static named_tracker named;
        momix_model_reading found;
        named_reading wanted;
        const int ready = momix_push(&tracker, row, &found);
        CHECK(ready == named_push(&named, row, &wanted));
        CHECK(!ready || (found.state == wanted.state && found.score == wanted.score));
#else
        static momix_stream stream;
        static named_stream named;
        momix_prediction found;
        named_prediction wanted;
        const int ready = momix_push(&stream, row, &found);
        CHECK(ready == named_push(&named, row, &wanted));
        CHECK(!ready || (found.cluster == wanted.cluster && found.log_density == wanted.log_density));
#endif
        count += ready;
    }
    return count;
}

int main(void)
{
    use_the_library();
    /* The first reading takes a window of 32 rows, or a delay of 2. */
    CHECK(count_the_models_readings() == (WINDOWS ? 69 : 99));
    return 0;
}
