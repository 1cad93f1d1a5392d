// Learns what an analogue input does, and then lights the LED during an alarm.
#include <momix.h>

const unsigned long MICROSECONDS_A_ROW = 10000;

static uint64_t buffer[MOMIX_MONITOR_BYTES_FOR(1, 64, 4, 31) / 8];
static momix_monitor *const monitor = reinterpret_cast<momix_monitor *>(buffer);
static unsigned long last_row;

void setup()
{
    // The channels, the window, the most states, the runs, the flash's write size, and no flags.
    const momix_config config = {1, 64, 4, 31, 64, 0};
    momix_monitor_setup(buffer, sizeof buffer, &config);
    pinMode(LED_BUILTIN, OUTPUT);
}

void loop()
{
    int busy;
    momix_monitor_work(monitor, &busy);
    if (micros() - last_row < MICROSECONDS_A_ROW) return;
    last_row += MICROSECONDS_A_ROW;

    const int16_t count = static_cast<int16_t>(analogRead(A0));
    momix_reading now;
    if (momix_monitor_push_counts(monitor, &count, 1, &now) != MOMIX_OK) return;
    if (now.phase == MOMIX_LEARNING && now.enough) momix_monitor_watch(monitor, 0, 0.001f);
    digitalWrite(LED_BUILTIN, now.alarm);
}
