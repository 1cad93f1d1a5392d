/* One of a fleet. The host's files stand in for its radio.
 *
 * Arguments: send RECORDING.csv SUMMARY.momix, to learn and send; or receive RECORDING.csv MODEL.momix, to watch. */
#include <string.h>

#include "board.h"

static momix_monitor monitor;

static int send(void *file, const uint8_t *bytes, size_t len) { return host(HOST_WRITE, (uintptr_t)file, (uintptr_t)bytes, len); }

static int receive(void *file, uint8_t *bytes, size_t room)
{
    return (int)room - host(HOST_READ, (uintptr_t)file, (uintptr_t)bytes, room);
}

static void *open_link(const char *path, uintptr_t mode)
{
    const int file = host(HOST_OPEN, (uintptr_t)path, mode, strlen(path));
    if (file < 0) fail("cannot open the file that stands for the link");
    return (void *)(uintptr_t)file;
}

int program(int count, char **arguments)
{
    float row[MOMIX_CHANNELS];
    const int sends = strcmp(arguments[0], "send") == 0;
    if (count != 3 || (!sends && strcmp(arguments[0], "receive") != 0)) fail("give send or receive, RECORDING.csv and FILE.momix");
    check(momix_monitor_init(&monitor, sizeof monitor));
    if (!sends) check(momix_monitor_receive_model(&monitor, receive, open_link(arguments[2], OPEN_TO_READ)));
    recording_open(arguments[1]);
    for (uint32_t rows = 0; recording_read(row); rows++) {
        momix_reading reading;
        momix_monitor_event events[2];
        size_t decided;
        check(momix_monitor_push(&monitor, row, MOMIX_CHANNELS, &reading));
        check(momix_monitor_events(&monitor, events, &decided));
        print_events(rows, events, decided);
    }
    if (sends) check(momix_monitor_send_summary(&monitor, send, open_link(arguments[2], OPEN_TO_CREATE)));
    return 0;
}
