/* The processor's part of the board, on QEMU's 32-bit `virt` board. */
#include "board.h"

#define TIME (*(volatile uint64_t *)0x0200bff8)
#define TIME_TO_INTERRUPT (*(volatile uint64_t *)0x02004000)
/* QEMU gives each instruction 128 ns, and the timer runs at 10 MHz. */
#define TICKS_IN_100_INSTRUCTIONS 128u
#define TIMER_CAUSE 0x80000007u
enum { ENABLE_INTERRUPTS = 1 << 3, ENABLE_TIMER = 1 << 7 };
/* The compiler's library for this processor is chosen by a name that lacks the control registers. */
#define CONTROL(instruction) ".option push\n.option arch, +zicsr\n" instruction "\n.option pop"

void reset(void);

static uint32_t period;

/* The emulator knows the call by these three instructions, uncompressed and in one page. */
int semihost(int call, const void *argument)
{
    register int a0 __asm__("a0") = call;
    register const void *a1 __asm__("a1") = argument;
    __asm__ volatile(".balign 16\n.option push\n.option norvc\nslli x0, x0, 0x1f\nebreak\nsrai x0, x0, 7\n.option pop"
                     : "+r"(a0) : "r"(a1) : "memory");
    return a0;
}

__attribute__((interrupt, aligned(4))) static void trap(void)
{
    uint32_t cause;
    __asm__ volatile(CONTROL("csrr %0, mcause") : "=r"(cause));
    if (cause != TIMER_CAUSE) fail("trap");
    TIME_TO_INTERRUPT += period;
    sensor_interrupt();
}

void timer_start(uint32_t instructions)
{
    period = instructions / 100 * TICKS_IN_100_INSTRUCTIONS;
    TIME_TO_INTERRUPT = TIME + period;
    __asm__ volatile(CONTROL("csrs mie, %0\ncsrs mstatus, %1") : : "r"(ENABLE_TIMER), "r"(ENABLE_INTERRUPTS));
}

__attribute__((used)) static void catch_traps_and_run(void)
{
    __asm__ volatile(CONTROL("csrw mtvec, %0") : : "r"(trap));
    run();
}

__attribute__((naked, section(".vectors"))) void reset(void) { __asm__("la sp, stack_top\nj catch_traps_and_run"); }
