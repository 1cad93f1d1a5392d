/* Monitors whose sizes are chosen at run time. */
#include "fixtures.h"

static const momix_config usual = {3, 64, 4, 31, 64, 0};

static void the_macro_is_enough_and_little_more(void)
{
    for (uint32_t channels = 1; channels <= 64; channels += 1 + channels / 3)
        for (uint32_t window = 8; window <= 4096; window += window < 32 ? 4 : window / 2 / 4 * 4)
            for (uint32_t states = 1; states <= 32; states += states)
                for (uint32_t runs = 16; runs <= 4096; runs *= 4) {
                    const momix_config config = {channels, window, states, runs, 64, 0};
                    const size_t constant = MOMIX_MONITOR_BYTES_FOR(channels, window, states, runs);
                    size_t bytes;
                    OK(momix_monitor_bytes(&config, &bytes));
                    /* The macro does not know that there are no more directions than features. */
                    CHECK(bytes <= constant && (constant < bytes + 8 || states >= 3 * channels));
                }
}

static void bad_buffers_and_configurations_are_errors(void)
{
    const momix_config bad[] = {
        {0, 64, 4, 31, 64, 0},  {65, 64, 4, 31, 64, 0}, {3, 66, 4, 31, 64, 0}, {3, 8192, 4, 31, 64, 0}, {3, 64, 0, 31, 64, 0},
        {3, 64, 33, 31, 64, 0}, {3, 64, 4, 15, 64, 0},  {3, 64, 4, 31, 32, 0}, {3, 64, 4, 31, 64, 1u << 31},
    };
    momix_config config = usual;
    size_t bytes;
    char *buffer, *copy;
    OK(momix_monitor_bytes(&usual, &bytes));
    buffer = malloc(bytes + 4), copy = malloc(bytes);
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        CHECK(momix_monitor_setup(buffer, bytes, &bad[i]) == MOMIX_ERROR_ARGUMENT);
        CHECK(momix_monitor_bytes(&bad[i], &bytes) == MOMIX_ERROR_ARGUMENT);
    }
    CHECK(momix_monitor_setup(buffer, bytes - 1, &usual) == MOMIX_ERROR_SIZE);
    CHECK(momix_monitor_setup(buffer + 4, bytes, &usual) == MOMIX_ERROR_SIZE);
    CHECK(momix_monitor_setup(NULL, bytes, &usual) == MOMIX_ERROR_NULL);
    CHECK(momix_monitor_setup(buffer, bytes, NULL) == MOMIX_ERROR_NULL);
    CHECK(momix_config_within(&config, 1000) == MOMIX_ERROR_SIZE);
    OK(momix_monitor_setup(buffer, bytes, &usual));
    memcpy(copy, buffer, bytes);
    CHECK(momix_monitor_interrupt((momix_monitor *)copy) == MOMIX_ERROR_ORDER);
    free(buffer), free(copy);
}

/* A guard follows the least buffer, since the sanitiser does not see inside the library. */
static void it_learns_and_alarms_within_its_buffer(momix_config config)
{
    static const uint8_t guard[64] = {1, 2, 3, 4, 5, 6, 7, 8};
    static nor chip;
    const momix_flash flash = blank(&chip);
    size_t bytes;
    void *monitor;
    OK(momix_monitor_bytes(&config, &bytes));
    monitor = malloc(bytes + sizeof guard);
    memcpy((char *)monitor + bytes, guard, sizeof guard);
    OK(momix_monitor_setup(monitor, bytes, &config));
    push_hum(monitor, config.channels, 0, 24000, 0);
    solve(monitor);
    if (bytes < SLOT) {
        OK(momix_monitor_save(monitor, &flash));
        OK(momix_monitor_setup(monitor, bytes, &config));
        OK(momix_monitor_load(monitor, &flash));
    }
    CHECK(describe(monitor).states >= 2 && !push_hum(monitor, config.channels, 0, 2000, 0).alarm);
    CHECK(push_hum(monitor, config.channels, 2000, 2900, 300).alarm);
    CHECK(memcmp((char *)monitor + bytes, guard, sizeof guard) == 0);
    free(monitor);
}

int main(void)
{
    the_macro_is_enough_and_little_more();
    bad_buffers_and_configurations_are_errors();
    it_learns_and_alarms_within_its_buffer((momix_config){1, 32, 2, 40, 256, 0});
    it_learns_and_alarms_within_its_buffer((momix_config){6, 128, 4, 31, 64, 0});
    it_learns_and_alarms_within_its_buffer((momix_config){2, 64, 3, 128, 64, MOMIX_RICH});
    puts("sizes at run time pass");
    return 0;
}
