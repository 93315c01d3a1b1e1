"""A small pre-emptive scheduler in C, which switches stacks in the way that AVR kernels do.

A task's registers are pushed on its own stack, and the stack pointer is then loaded from memory,
low half first. `start` runs two functions in turn, each on the stack whose top it is given.
"""

SCHEDULER = r"""
static volatile unsigned saved[2];
volatile unsigned *volatile current = saved;
__attribute__((noinline, used)) void choose(void) { current = saved + (current == saved); }

#define EACH(registers, what) ".irp n," registers "\n" what " r\\n\n.endr\n"
#define UP "1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31"
#define DOWN "31,30,29,28,27,26,25,24,23,22,21,20,19,18,17,16,15,14,13,12,11,10,9,8,7,6,5,4,3,2,1"
#define SLOT "lds r30, current\n lds r31, current + 1\n"
#define RESUME SLOT "ld r2, Z\n out 0x3d, r2\n ldd r2, Z+1\n out 0x3e, r2\n" EACH(DOWN, "pop") \
    "pop r0\n out 0x3f, r0\n pop r0\n ret"

__attribute__((naked, noinline)) void yield(void) {
    asm volatile("push r0\n in r0, 0x3f\n cli\n push r0\n" EACH(UP, "push") "clr r1\n"
        SLOT "in r2, 0x3d\n st Z, r2\n in r2, 0x3e\n std Z+1, r2\n call choose\n" RESUME);
}
ISR(TIMER0_OVF_vect, ISR_NAKED) { yield(); reti(); }

static unsigned prepare(char *top, void (*task)(void)) {
    *top-- = (unsigned)task;
    *top-- = (unsigned)task >> 8;
    for (char n = 0; n < 33; n++) *top-- = n == 1 ? 0x80 : 0;
    return (unsigned)top;
}
static void start(void (*one)(void), char *top, void (*other)(void), char *other_top) {
    saved[0] = prepare(top, one);
    saved[1] = prepare(other_top, other);
    TCCR0B = 2;
    TIMSK0 = 1;
    asm volatile(RESUME ::: "memory");
}
"""
