/* The processor's part of the board, on QEMU's MPS2 boards. */
#include "board.h"

#define SYSTICK ((volatile uint32_t *)0xe000e010)
#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xe000ed88)
/* QEMU gives each instruction 128 ns, and the timer runs at 20 MHz beside a Cortex-M33 or else at 25. */
#if __ARM_ARCH >= 8
#define TICKS_IN_100_INSTRUCTIONS 256u
#else
#define TICKS_IN_100_INSTRUCTIONS 320u
#endif

extern uint32_t stack_top[];
void reset(void);

int semihost(int call, const void *argument)
{
    register int r0 __asm__("r0") = call;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

void timer_start(uint32_t instructions)
{
    SYSTICK[1] = instructions / 100 * TICKS_IN_100_INSTRUCTIONS - 1;
    SYSTICK[2] = 0;
    SYSTICK[0] = 7;
}

void reset(void)
{
#ifdef __ARM_FP
    COPROCESSOR_ACCESS |= 0xfu << 20;
    __asm__ volatile("dsb; isb");
#endif
    run();
}

static void hard_fault(void) { fail("hard fault"); }

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[15])(void);
} vectors = {stack_top, {reset, hard_fault, hard_fault, [14] = sensor_interrupt}};
