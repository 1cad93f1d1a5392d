/* The board's support alone. The firmware's flash is given net of this one's. */
#include "board.h"

int program(int count, char **arguments)
{
    (void)count;
    storage_open(arguments[1]);
    recording_open(arguments[0]);
    print_memory();
    return 0;
}
