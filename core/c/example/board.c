/* Start-up, the log and memory use, under QEMU. */
#include "board.h"

#define PAINT 0xccccccccu
#define MOST_ARGUMENTS 5
enum { HOST_PRINT = 4, HOST_COMMAND_LINE = 0x15, HOST_EXIT = 0x20, APPLICATION_EXIT = 0x20026 };

extern uint32_t data_start[], data_end[], data_source[], bss_end[], stack_top[], flash_start[];

int host(int call, uintptr_t a, uintptr_t b, uintptr_t c)
{
    uintptr_t block[] = {a, b, c};
    return semihost(call, block);
}

void print(const char *text) { semihost(HOST_PRINT, text); }

void print_number(const char *before, uint32_t number, const char *after)
{
    char digits[11] = {0}, *first = digits + 10;
    do *--first = (char)('0' + number % 10);
    while (number /= 10);
    print(before);
    print(first);
    print(after);
}

uint32_t number(const char *digits)
{
    uint32_t value = 0;
    for (; *digits; digits++) {
        if (*digits < '0' || *digits > '9') fail("a count must be a whole number");
        value = 10 * value + (uint32_t)(*digits - '0');
    }
    return value;
}

void fail(const char *why)
{
    print("error: ");
    print(why);
    print("\n");
    for (;;) host(HOST_EXIT, APPLICATION_EXIT, 1, 0);
}

/* RAM is the statics and the deepest stack, which is as far as the paint has been rubbed off. */
void print_memory(void)
{
    const uint32_t *deepest = bss_end;
    while (*deepest == PAINT) deepest++;
    print_number("ram_bytes=", (uintptr_t)bss_end - (uintptr_t)data_start + (uintptr_t)stack_top - (uintptr_t)deepest, "\n");
    print_number("flash_bytes=", (uintptr_t)data_source - (uintptr_t)flash_start + (uintptr_t)data_end - (uintptr_t)data_start, "\n");
}

/* The runner puts a tab between the arguments. */
__attribute__((noinline)) static int start(void)
{
    char line[200], *arguments[MOST_ARGUMENTS] = {line};
    int count = 1;
    if (host(HOST_COMMAND_LINE, (uintptr_t)line, sizeof line, 0) != 0) fail("the paths are too long: 199 bytes in all");
    for (char *letter = line; *letter && count < MOST_ARGUMENTS; letter++)
        if (*letter == '\t') *letter = 0, arguments[count++] = letter + 1;
    return program(count, arguments);
}

void run(void)
{
    volatile uint32_t *word = data_start;
    for (const uint32_t *source = data_source; word < data_end; word++) *word = *source++;
    while (word < bss_end) *word++ = 0;
    while ((uintptr_t)word < (uintptr_t)stack_top - 64) *word++ = PAINT;
    host(HOST_EXIT, APPLICATION_EXIT, (uintptr_t)start(), 0);
}
