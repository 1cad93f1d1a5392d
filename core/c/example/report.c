/* Logs what momix says. */
#include "board.h"

void check(momix_status status)
{
    if (status == MOMIX_OK) return;
    print_number("momix returned status ", (uint32_t)status, "\n");
    fail("see momix.h");
}

void print_events(uint32_t row, const momix_monitor_event *events, size_t count)
{
    for (const momix_monitor_event *event = events; event < events + count; event++) {
        print_number("row ", row, "");
        if (event->event == MOMIX_EVENT_STATE) print_number(" state ", event->state, "\n");
        else if (event->event == MOMIX_EVENT_ALARM) print_number(" alarm ", event->channel, "\n");
        else print(event->event == MOMIX_EVENT_CLEAR ? " clear\n" : " gap\n");
    }
}
