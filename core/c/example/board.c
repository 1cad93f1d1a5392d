/* Start-up, the log and memory use, on QEMU's MPS2 boards. */
#include "board.h"

#define PAINT 0xccccccccu
#define MOST_ARGUMENTS 5
enum { HOST_PRINT = 4, HOST_COMMAND_LINE = 0x15, HOST_EXIT = 0x20, APPLICATION_EXIT = 0x20026 };

extern uint32_t data_start[], data_end[], data_source[], bss_end[], stack_top[];
void reset(void);

static int semihost(int call, const void *argument)
{
    register int r0 __asm__("r0") = call;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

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
    print_number("flash_bytes=", (uintptr_t)data_source + (uintptr_t)data_end - (uintptr_t)data_start, "\n");
}

static void hard_fault(void) { fail("hard fault"); }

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

void reset(void)
{
    volatile uint32_t *word = data_start;
#ifdef __ARM_FP
    *(volatile uint32_t *)0xe000ed88 |= 0xfu << 20;
    __asm__ volatile("dsb; isb");
#endif
    for (const uint32_t *source = data_source; word < data_end; word++) *word = *source++;
    while (word < bss_end) *word++ = 0;
    while ((uintptr_t)word < (uintptr_t)stack_top - 64) *word++ = PAINT;
    host(HOST_EXIT, APPLICATION_EXIT, (uintptr_t)start(), 0);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[15])(void);
} vectors = {stack_top, {reset, hard_fault, hard_fault, [14] = sensor_interrupt}};
